// Draws the account of whoever is logged in.
import type { Profile } from "../answers.js";
import { byId, counted } from "./dom.js";

type Device = NonNullable<Profile["devices"]>[number];

function rowFor({ id, is_this, created_at }: Device): Node {
  const row = byId<HTMLTemplateElement>("device-row").content.cloneNode(true) as DocumentFragment;
  const added = `added ${new Date(created_at).toLocaleString("en", { dateStyle: "medium", timeStyle: "short" })}`;
  row.querySelector("strong")!.textContent = is_this ? "This browser" : "Another browser";
  row.querySelector("small")!.textContent = added;
  const remove = row.querySelector("button")!;
  remove.hidden = is_this;
  remove.value = id;
  remove.setAttribute("aria-label", `Remove the browser ${added}`);
  return row;
}

export function showProfile(profile: Profile | null): void {
  const devices = profile?.devices ?? [];
  const list = byId("devices");
  byId("name").textContent = profile?.name ?? "";
  byId("faces").textContent = profile && counted(profile.faces, "face");
  byId("consented").textContent =
    profile && new Date(profile.consented_at).toLocaleDateString("en", { dateStyle: "medium" });
  byId("owner").hidden = !profile?.devices;
  byId("kiosk-login").hidden = Boolean(profile?.devices);
  byId("no-device").hidden = devices.length > 0;
  byId("try-it").hidden = devices.length !== 1;
  byId("make-link").textContent = devices.length > 0 ? "Add another device" : "Add a device";

  const shown = devices.map(({ id, is_this }) => `${id} ${is_this}`).join();
  if (list.dataset.shown === shown) return;
  list.dataset.shown = shown;
  list.replaceChildren(...devices.map(rowFor));
  // Adding a device uses the link up, and removing one ends it.
  hideLink();
}

export function hideLink(): void {
  byId("link-box").hidden = true;
  byId("make-link").hidden = false;
  byId<HTMLInputElement>("link").value = "";
}
