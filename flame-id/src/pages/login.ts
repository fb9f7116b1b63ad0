// Logging in, by face or by a one-time code.
import { errors } from "oidc-provider";
import { mayMailForStranger } from "../mail.js";
import { asksForFace } from "../oidc/policy.js";
import { log, Problem } from "../problem.js";
import { readCode } from "../secrets.js";
import { audit } from "../store/audit.js";
import { clientById } from "../store/clients.js";
import { addCode, spendCode } from "../store/codes.js";
import { endLogins, startLogin } from "../store/logins.js";
import { isBarred, lockUser, userByName } from "../store/users.js";
import { MINUTE } from "../time.js";
import { nextPath } from "../web/guards.js";
import { html, type Html } from "../web/html.js";
import { input, orAgain, type Page } from "../web/layout.js";
import { field, limit, setLoginCookie, type Answer, type Routes, type Visit } from "../web/visit.js";
import { expiredPage } from "./protocol.js";

const RECOVERY_TIME = 30 * MINUTE;
const NAME_FIELD = html`required autocomplete="username" autocapitalize="none" spellcheck="false"`;

function faceForm({ settings }: Visit, next: string, name: string, offersCode: boolean): Html {
  return html`<form>
      ${input("E-mail or user name", "username", name, NAME_FIELD)}
      <flame-login api="/face" success-url="${next}">Face login needs JavaScript.</flame-login>
    </form>
    ${offersCode && html`<p><a href="/code?next=${next}">Use a one-time code</a></p>`}
    ${settings.isSignUpOpen && html`<p><a href="/sign-up">Make an account</a></p>`}`;
}

function loginPage(visit: Visit): Page {
  const query = visit.url.searchParams;
  const notice = query.has("enrolled") ? "Your face was added. Now log in with it." : undefined;
  return { title: "Log in", notice, body: faceForm(visit, nextPath(query.get("next")), "", true) };
}

function interactionOf({ protocol, req, res }: Visit) {
  return protocol.provider.interactionDetails(req, res).catch((error) => {
    if (error instanceof errors.SessionNotFound) return undefined;
    throw error;
  });
}

async function appLoginPage(visit: Visit): Promise<Page> {
  const { db, user } = visit;
  const interaction = await interactionOf(visit);
  const client = interaction && (await clientById(db.sql, String(interaction.params.client_id)));
  if (!client) return expiredPage();

  const { uid, params, prompt } = interaction;
  const next = `/auth/${uid}`;
  const needsFace = client.isFaceOnly || asksForFace(params.acr_values);
  const isOutside = user && prompt.reasons.includes("outside_groups");
  const mayGoOn = user && prompt.reasons.join() === "choose";
  return {
    title: `Log in to ${client.name}`,
    problem: isOutside
      ? `${user.email} may not use this app. Ask an administrator, or use another account.`
      : undefined,
    body: html`${needsFace && html`<p>This app takes only a face login.</p>`}
      ${mayGoOn && html`<p><a class="button" href="${next}">Continue as ${user.email}</a></p>`}
      ${faceForm(visit, next, String(params.login_hint ?? ""), !needsFace)}
      <form method="post" action="/login/${uid}/cancel"><button class="link">Back to the app</button></form>`,
  };
}

async function cancelLogin(visit: Visit): Promise<Answer> {
  const interaction = await interactionOf(visit);
  if (!interaction) return expiredPage();
  interaction.result = { error: "access_denied", error_description: "the user did not log in" };
  await interaction.persist();
  return { redirect: `/auth/${interaction.uid}` };
}

function codePage(visit: Visit): Page {
  const next = nextPath(visit.form.get("next") ?? visit.url.searchParams.get("next"));
  const hidden = html`<input type="hidden" name="next" value="${next}" />`;
  const mailForm = html`<h2>No code yet?</h2>
    <p>If an administrator lets you log in without your face, we can mail you one.</p>
    <form method="post" action="/code/mail">
      ${hidden} ${input("E-mail or user name", "username", field(visit, "username"), NAME_FIELD)}
      <button>Mail me a code</button>
    </form>`;
  return {
    title: "Log in with a code",
    body: html`<p>An administrator can give you a code if you have lost your device, or cannot use your face.</p>
      <form method="post" action="/code">
        ${hidden}
        ${input("One-time code", "code", field(visit, "code"), html`required autocomplete="one-time-code" spellcheck="false"`)}
        <button class="primary">Log in</button>
      </form>
      ${visit.mailer && mailForm}
      <p><a href="${next.startsWith("/auth/") ? next.replace("auth", "login") : "/login"}">Use your face</a></p>`,
  };
}

async function logInByCode(visit: Visit): Promise<Answer> {
  limit(visit, "codes");
  const { cookie, isRecovery } = await visit.db.transaction(async (sql) => {
    const spent = await spendCode(sql, readCode(field(visit, "code")), ["login", "recovery"]);
    if (!spent) throw new Problem("That code is wrong, used or too old.");
    const isRecovery = spent.purpose === "recovery";
    const proof = { method: "code", mayEnrolFor: isRecovery ? RECOVERY_TIME : undefined } as const;
    await audit(sql, "Logged in by code", { user: spent.user.id, detail: `from ${visit.address}` });
    return { isRecovery, cookie: await startLogin(sql, spent.user.id, proof, visit.login) };
  });
  setLoginCookie(visit, cookie, "code");
  return { redirect: isRecovery ? "/account" : nextPath(field(visit, "next")) };
}

async function mailLoginCode({ db, mailer, address }: Visit, name: string): Promise<void> {
  const user = await userByName(db.sql, name);
  if (!user?.may_ask_for_codes || !(await mayMailForStranger(db.sql, user.email, address))) return;
  const code = await db.transaction(
    async (sql) => {
      const locked = await lockUser(sql, user.id);
      return locked?.may_ask_for_codes && !isBarred(locked) && addCode(sql, user.id, "login", true);
    },
    { isDurable: false },
  );
  if (code) await mailer?.send(user.email, "loginCode", code);
}

/** For work whose time would show who has an account. */
export function afterAnswer({ res }: Visit, work: () => Promise<void>): void {
  res.once("close", () => work().catch((error) => log("A mail was not sent", error)));
}

async function askForCode(visit: Visit): Promise<Answer> {
  limit(visit, "codes");
  if (!visit.mailer) throw new Problem("This service sends no mail. Ask an administrator for a code.", 404);
  afterAnswer(visit, () => mailLoginCode(visit, field(visit, "username")));
  return { ...codePage(visit), notice: "If that account may log in by code, we have mailed it one." };
}

async function logOut({ db, login }: Visit): Promise<Answer> {
  if (login) await db.transaction((sql) => endLogins(sql, "id", login.id));
  return { redirect: "/session/end/success" };
}

function addDevicePage(): Page {
  return {
    title: "Add this device",
    body: html`<p>
        Use the browser that you will log in with. If this page opened inside another app, open it in your browser
        first.
      </p>
      <flame-login api="/face" success-url="/account">Face login needs JavaScript.</flame-login>
      <p><a href="/login">Log in another way</a></p>`,
  };
}

export const LOGIN_ROUTES: Routes = {
  "GET /": () => ({ redirect: "/account" }),
  "GET /login": loginPage,
  "GET /login/*": appLoginPage,
  "POST /login/*/cancel": cancelLogin,
  "GET /code": codePage,
  "POST /code": (visit) =>
    orAgain(
      () => logInByCode(visit),
      () => codePage(visit),
    ),
  "POST /code/mail": askForCode,
  "POST /logout": logOut,
  "GET /add-device": addDevicePage,
};
