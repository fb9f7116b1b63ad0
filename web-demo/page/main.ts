import "flame-auth/element";
import { devicePublicKey } from "flame-auth";
import type { BeginAnswer, FlameLoginTexts, LoginResult } from "flame-auth/element";
import { followAccount, leave } from "./account.js";
import { call } from "./backend.js";
import { byId } from "./dom.js";
import { followKiosk } from "./kiosk.js";
import { followAttempts } from "./panel.js";
import { followRecovery } from "./recovery.js";
import { announce, followTabs, refresh } from "./views.js";
import { followVoiceSwitch, HAS_VOICE } from "./voice.js";

const TEXTS: FlameLoginTexts = {
  name_taken: "That name is taken. Choose another, or log in.",
  invalid_name: "Type a name of up to 64 characters.",
  duplicate: "This face already has an account. Log in instead.",
  note_unknown_device: "No account yet? Sign up first. A browser that is logged in can also add this one.",
  send_code: "Send me a code",
  code_sent: "This demo sends no mail. If that account exists, its code is in the terminal that runs the demo.",
  code_sent_to_you: "This demo sends no mail. Your code is in the terminal that runs the demo.",
};

const TEXTS_BY_ROUTE: Record<string, FlameLoginTexts> = {
  "sign-up": { start_enroll: "Sign up with your face" },
  "log-in": { rejected: "Your face did not match. Please try again." },
  "add-device": {
    rejected: "Your face did not match this link's account. Please try again.",
  },
  "log-in-by-face": { device_not_recognised: "This browser is no longer a kiosk." },
  "add-face": { start_enroll: "Use the camera", duplicate: "This face belongs to another account." },
};

const VOICE_TEXTS: FlameLoginTexts = {
  idle: "Your picture and your voice never leave this device.",
  start_login: "Log in with face and voice",
  start_enroll: "Add your face and voice",
  rejected: "That did not match. Please try again.",
};

for (const login of document.querySelectorAll("flame-login"))
  login.texts = { ...TEXTS, ...TEXTS_BY_ROUTE[login.dataset.route!], ...(HAS_VOICE && VOICE_TEXTS) };

// With `api`, an enrolment sends no fields, and a sign-up needs its name and consent.
const signUp = byId("sign-up").querySelector("flame-login")!;
let attempt: string | undefined;
signUp.begin = async ({ fields, signal }) => {
  const begun = await call<{ attempt: string; client_token: string }>("face/enroll", fields, signal);
  attempt = begun.attempt;
  return begun;
};
signUp.finish = ({ signal }) => call<LoginResult>("face/finish", { attempt }, signal);

const kiosk = byId("at-kiosk").querySelector("flame-login")!;
kiosk.begin = async ({ signal }) =>
  call<BeginAnswer>("log-in-by-face", { public_key: await devicePublicKey() }, signal);
kiosk.finish = ({ signal }) => call<LoginResult>("finish", {}, signal);

followVoiceSwitch();
followTabs();
followAttempts();
followAccount();
followKiosk();
followRecovery();

document.addEventListener("flame-start", () => {
  announce("");
  document.cookie = `flame-demo-cheat=${byId<HTMLInputElement>("cheat").checked}; SameSite=Strict`;
});
document.addEventListener("flame-result", ({ detail }) => {
  if (detail.outcome !== "accepted" && detail.outcome !== "enrolled") return;
  if (!byId("use-link").hidden) announce("This browser is now one of your devices.");
  if (location.hash) history.replaceState(null, "", location.pathname);
  void refresh();
});
document.addEventListener("flame-error", ({ detail }) => {
  if ((detail.code as string) === "not_logged_in") void leave("log-out", "You are no longer logged in.");
});
addEventListener("hashchange", () => {
  announce("");
  void refresh();
});
// A device may have been added or removed in another window.
addEventListener("focus", () => byId("account").hidden || void refresh());
// Back must not show an account that has logged out since.
addEventListener("pagehide", () => (byId("account").hidden = true));
addEventListener("pageshow", ({ persisted }) => persisted && void refresh());

void refresh();
