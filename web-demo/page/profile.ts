// Draws the account of whoever is logged in.
import type { Profile } from "../answers.js";
import { byId, counted } from "./dom.js";

let listedFor: string | undefined;

/** A new element for each login, so that nothing of the last user's list is left. */
function showDevices(owner: string | undefined): void {
  if (owner === listedFor) return;
  listedFor = owner;
  const list = byId<HTMLTemplateElement>("device-list").content.cloneNode(true);
  byId("devices").replaceChildren(...(owner === undefined ? [] : [list]));
}

export function showProfile(profile: Profile | null): void {
  byId("name").textContent = profile?.name ?? "";
  byId("faces").textContent = profile && counted(profile.faces, "face");
  byId("consented").textContent =
    profile && new Date(profile.consented_at).toLocaleDateString("en", { dateStyle: "medium" });
  byId("owner").hidden = !profile || profile.at_kiosk;
  byId("kiosk-login").hidden = !profile?.at_kiosk;
  showDevices(profile && !profile.at_kiosk ? profile.name : undefined);
}
