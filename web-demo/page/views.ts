// Which part of the card shows: the three ways in, the account, or a step of adding a device.
import type { Profile, Status } from "../answers.js";
import { call } from "./backend.js";
import { byId } from "./dom.js";
import { showProfile } from "./profile.js";
import { hasLink } from "./recovery.js";

const VIEWS = ["visitor", "account", "get-link", "use-link"] as const;
type View = (typeof VIEWS)[number];

const shownTabs = (): HTMLButtonElement[] => [
  ...document.querySelectorAll<HTMLButtonElement>("[role=tab]:not([hidden])"),
];
let shown: View | undefined;

/** Also releases the camera of an attempt that has gone out of sight. */
function resetLogins(): void {
  for (const login of document.querySelectorAll("flame-login")) login.reset();
}

export function announce(notice: string): void {
  byId("notice").textContent = notice;
}

export function showTab(name: string): void {
  for (const tab of shownTabs()) {
    const panel = byId(tab.getAttribute("aria-controls")!);
    panel.hidden = panel.id !== name;
    tab.setAttribute("aria-selected", String(!panel.hidden));
    tab.tabIndex = panel.hidden ? -1 : 0;
  }
  resetLogins();
}

function viewFor(profile: Profile | null): View {
  if (hasLink()) return "use-link";
  if (profile) return "account";
  return location.hash === "#locked-out" ? "get-link" : "visitor";
}

function showView(view: View): void {
  const previous = shown;
  shown = view;
  for (const id of VIEWS) byId(id).hidden = id !== view;
  if (!previous || previous === view) return;
  resetLogins();
  for (const form of document.forms) form.reset();
  for (const details of document.querySelectorAll("details")) details.open = false;
  byId(view).querySelector<HTMLElement>("h2[tabindex], [aria-selected=true]")?.focus({ preventScroll: true });
  scrollTo(0, 0);
}

/** The page's own events prove nothing, so it asks the backend who is logged in. */
export async function refresh(): Promise<void> {
  try {
    const { profile, can_cheat } = await call<Status>("status");
    byId("cheat-switch").hidden = !can_cheat;
    showProfile(profile);
    showView(viewFor(profile));
  } catch {
    announce("The service is not available right now. Reload the page to try again.");
  }
}

export function followTabs(): void {
  const tabs = shownTabs();
  for (const [index, tab] of tabs.entries()) {
    tab.addEventListener("click", () => {
      if (tab.getAttribute("aria-selected") === "true") return;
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
}
