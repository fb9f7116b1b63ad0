// Which half of the card shows: the three ways in, or the account.
import type { Profile, Status } from "../answers.js";
import { call } from "./backend.js";
import { byId, counted } from "./dom.js";

const tabs = [...document.querySelectorAll<HTMLButtonElement>("[role=tab]")];
const [visitor, account] = [byId("visitor"), byId("account")];

/** Also releases the camera of an attempt that has gone out of sight. */
function resetLogins(): void {
  for (const login of document.querySelectorAll("flame-login")) login.reset();
}

export function announce(notice: string): void {
  byId("notice").textContent = notice;
}

export function showTab(name: string): void {
  for (const tab of tabs) {
    const panel = byId(tab.getAttribute("aria-controls")!);
    panel.hidden = panel.id !== name;
    tab.ariaSelected = String(!panel.hidden);
    tab.tabIndex = panel.hidden ? -1 : 0;
  }
  resetLogins();
}

function showProfile(profile: Profile | null): void {
  const [shown, hidden] = profile ? [account, visitor] : [visitor, account];
  const switches = !hidden.hidden;
  byId("name").textContent = profile?.name ?? "";
  byId("faces").textContent = profile && counted(profile.faces, "face");
  byId("consented").textContent = profile && new Date(profile.consented_at).toLocaleDateString("en", { dateStyle: "medium" });
  [shown.hidden, hidden.hidden] = [false, true];
  if (!switches) return;
  resetLogins();
  for (const form of document.forms) form.reset();
  shown.querySelector<HTMLElement>("h2[tabindex], [aria-selected=true]")?.focus();
}

/** The page's own events prove nothing, so it asks the backend who is logged in. */
export async function refresh(): Promise<void> {
  try {
    const { profile, can_cheat } = await call<Status>("status");
    byId("cheat-switch").hidden = !can_cheat;
    showProfile(profile);
  } catch {
    announce("The service is not available right now. Reload the page to try again.");
  }
}

for (const [index, tab] of tabs.entries()) {
  tab.addEventListener("click", () => {
    if (tab.ariaSelected === "true") return;
    announce("");
    showTab(tab.getAttribute("aria-controls")!);
  });
  tab.addEventListener("keydown", (event) => {
    const target = { ArrowLeft: index - 1, ArrowRight: (index + 1) % tabs.length, Home: 0, End: -1 }[event.key];
    if (target === undefined) return;
    event.preventDefault();
    tabs.at(target)?.focus();
    tabs.at(target)?.click();
  });
}
