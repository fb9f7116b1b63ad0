import "flame-auth/element";
import type { BeginAnswer, FlameLoginTexts } from "flame-auth/element";
import type { Finished } from "../answers.js";
import { call } from "./backend.js";
import { byId } from "./dom.js";
import { clearPanel, followAttempts } from "./panel.js";
import { announce, refresh, showTab } from "./views.js";

const TEXTS: FlameLoginTexts = {
  name_taken: "That name is taken. Choose another, or log in.",
  invalid_name: "Type a name of up to 64 characters.",
  duplicate: "This face already has an account. Log in instead.",
  logged_out: "You are no longer logged in.",
};

const TEXTS_BY_ROUTE: Record<string, FlameLoginTexts> = {
  "sign-up": { start_enroll: "Sign up with your face" },
  "log-in": { rejected: "That name and face do not match. After five misses, wait 30 seconds between tries." },
  "add-face": { start_enroll: "Add a face", duplicate: "This face belongs to another account." },
};

const cheat = byId<HTMLInputElement>("cheat");
const confirmation = byId<HTMLDialogElement>("confirm-delete");

for (const login of document.querySelectorAll("flame-login")) {
  const route = login.dataset.route!;
  login.texts = { ...TEXTS, ...TEXTS_BY_ROUTE[route] };
  login.begin = ({ fields, signal }) => call<BeginAnswer>(route, { name: fields.name, consent: "consent" in fields, cheat: cheat.checked }, signal);
  login.finish = ({ signal }) => call<Finished>("finish", {}, signal);
}

followAttempts();
document.addEventListener("flame-start", () => announce(""));
document.addEventListener("flame-result", ({ detail }) => {
  if (detail.outcome === "accepted" || detail.outcome === "enrolled") void refresh();
});
document.addEventListener("flame-error", ({ detail }) => {
  if ((detail.code as string) === "logged_out") void leave("log-out", "You are no longer logged in.");
});

async function leave(route: string, notice: string, tab = "log-in"): Promise<void> {
  try {
    await call(route, {});
    clearPanel();
    showTab(tab);
    announce(notice);
  } catch {
    announce("That may not have gone through. Please try again.");
  }
  await refresh();
}

byId("log-out").addEventListener("click", () => void leave("log-out", "You are logged out."));
byId("delete").addEventListener("click", () => confirmation.showModal());
byId("keep").addEventListener("click", () => confirmation.close());
byId("really-delete").addEventListener("click", () => {
  confirmation.close();
  void leave("delete-my-data", "Your account and your faces are erased.", "sign-up");
});

await refresh();
