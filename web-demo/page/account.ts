// The buttons of a logged-in user.
import type { Link } from "../answers.js";
import { call } from "./backend.js";
import { byId, counted } from "./dom.js";
import { addressOf } from "./links.js";
import { clearPanel } from "./panel.js";
import { announce, refresh, showTab } from "./views.js";

const link = byId<HTMLInputElement>("link");

/** Whatever happens, the page then shows what the backend holds. */
async function act(action: () => Promise<void>): Promise<void> {
  await action().catch(() => announce("That may not have gone through. Please try again."));
  await refresh();
}

export function leave(route: string, notice: string, tab = "log-in"): Promise<void> {
  return act(async () => {
    await call(route, {});
    clearPanel();
    showTab(tab);
    announce(notice);
  });
}

async function makeLink(): Promise<void> {
  const made = await call<Link>("make-link", {});
  link.value = addressOf(made);
  byId("link-minutes").textContent = counted(made.minutes, "minute");
  byId("copy-link").textContent = "Copy";
  byId("make-link").hidden = true;
  byId("link-box").hidden = false;
  byId("copy-link").focus();
}

async function copyLink(): Promise<void> {
  link.select();
  await navigator.clipboard.writeText(link.value);
  byId("copy-link").textContent = "Copied";
}

async function removeDevice(device: string): Promise<void> {
  await call("remove-device", { device });
  announce("That device is removed, and logged out.");
  byId("greeting").focus();
}

export function followAccount(): void {
  const confirmation = byId<HTMLDialogElement>("confirm-delete");
  byId("log-out").addEventListener(
    "click",
    () => void leave("log-out", "You are logged out.", byId("owner").hidden ? "kiosk" : "log-in"),
  );
  byId("make-link").addEventListener("click", () => void act(makeLink));
  byId("copy-link").addEventListener(
    "click",
    () => void copyLink().catch(() => announce("Copy the selected link by hand.")),
  );
  byId("devices").addEventListener(
    "click",
    ({ target }) => target instanceof HTMLButtonElement && void act(() => removeDevice(target.value)),
  );
  byId("delete").addEventListener("click", () => confirmation.showModal());
  byId("keep").addEventListener("click", () => confirmation.close());
  byId("really-delete").addEventListener("click", () => {
    confirmation.close();
    void leave("delete-my-data", "Your account, faces and devices are erased.", "sign-up");
  });
}
