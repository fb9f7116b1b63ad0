import "flame-auth/element";
import { devicePublicKey } from "flame-auth";
import type { BeginAnswer, FlameLoginTexts } from "flame-auth/element";
import type { Finished } from "../answers.js";
import { followAccount, leave } from "./account.js";
import { call } from "./backend.js";
import { byId } from "./dom.js";
import { followKiosk } from "./kiosk.js";
import { followRecovery, forgetLink, linkInAddress } from "./links.js";
import { followAttempts } from "./panel.js";
import { announce, followTabs, refresh } from "./views.js";

const TEXTS: FlameLoginTexts = {
  name_taken: "That name is taken. Choose another, or log in.",
  invalid_name: "Type a name of up to 64 characters.",
  duplicate: "This face already has an account. Log in instead.",
  logged_out: "You are no longer logged in.",
};

const TEXTS_BY_ROUTE: Record<string, FlameLoginTexts> = {
  "sign-up": { start_enroll: "Sign up with your face" },
  "log-in": { rejected: "Your face did not match. Please try again." },
  "add-device": {
    start_login: "Add this browser with your face",
    rejected: "Your face did not match this link's account. Please try again.",
  },
  "log-in-by-face": { device_not_recognised: "This browser is no longer a kiosk." },
  "add-face": { start_enroll: "Use the camera", duplicate: "This face belongs to another account." },
};

const cheat = byId<HTMLInputElement>("cheat");

for (const login of document.querySelectorAll("flame-login")) {
  const route = login.dataset.route!;
  login.texts = { ...TEXTS, ...TEXTS_BY_ROUTE[route] };
  login.begin = async ({ fields, signal }) => {
    const form = { name: fields.name, link: linkInAddress(), consent: "consent" in fields, cheat: cheat.checked };
    return call<BeginAnswer>(
      route,
      route === "log-in-by-face" ? { ...form, public_key: await devicePublicKey() } : form,
      signal,
    );
  };
  login.finish = ({ signal }) => call<Finished>("finish", {}, signal);
}

followTabs();
followAttempts();
followAccount();
followKiosk();
followRecovery();

document.addEventListener("flame-start", () => announce(""));
document.addEventListener("flame-result", ({ detail }) => {
  if (detail.outcome !== "accepted" && detail.outcome !== "enrolled") return;
  if (linkInAddress()) announce("This browser is now one of your devices.");
  forgetLink();
  void refresh();
});
document.addEventListener("flame-error", ({ detail }) => {
  if ((detail.code as string) === "logged_out") void leave("log-out", "You are no longer logged in.");
});
addEventListener("hashchange", () => {
  announce("");
  void refresh();
});
// A device may have been added or removed in another window.
addEventListener("focus", () => byId("account").hidden || void refresh());

void refresh();
