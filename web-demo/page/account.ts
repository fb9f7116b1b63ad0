// The buttons of a logged-in user.
import { call } from "./backend.js";
import { byId } from "./dom.js";
import { clearPanel } from "./panel.js";
import { announce, refresh, showTab } from "./views.js";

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

export function followAccount(): void {
  const confirmation = byId<HTMLDialogElement>("confirm-delete");
  byId("log-out").addEventListener(
    "click",
    () => void leave("log-out", "You are logged out.", byId("owner").hidden ? "kiosk" : "log-in"),
  );
  byId("delete").addEventListener("click", () => confirmation.showModal());
  byId("keep").addEventListener("click", () => confirmation.close());
  byId("really-delete").addEventListener("click", () => {
    confirmation.close();
    void leave("delete-my-data", "Your account, faces and devices are erased.", "sign-up");
  });
}
