// A user's own pages.
import { beginErasure, changeUser, endLoginsOfLostDevices, eraseFace, finishErasure } from "../accounts.js";
import { faceUser } from "../face.js";
import { isOutage, subjectOf } from "../gateway.js";
import { mayMail } from "../mail.js";
import { log, Problem } from "../problem.js";
import type { Service } from "../service.js";
import { recentEntries } from "../store/audit.js";
import { addCode } from "../store/codes.js";
import { mayEnrol } from "../store/logins.js";
import { groupsOf, updateUser } from "../store/users.js";
import { MINUTE, now } from "../time.js";
import { confirmPage, forUsers, hasFreshFace } from "../web/guards.js";
import { html, type Html } from "../web/html.js";
import { action, checkbox, entryList, orAgain, type Page } from "../web/layout.js";
import type { Answer, Routes, UserVisit } from "../web/visit.js";
import { consentFields, recordConsent } from "./invitation.js";

const BACK = html`<p><a href="/account">Back to your account</a></p>`;

function recoverySection({ user }: UserVisit): Html {
  return html`<section>
    <h2>Get back in</h2>
    <p>Your code lets you do one of these, within half an hour.</p>
    ${user.has_face === 1 && action("/account/device", "Add this device", "If you lost your device. You will show your face.", "primary")}
    <div class="action">
      <p>If your face is no longer recognised, or you have none here.</p>
      <a class="button" href="/account/restart">Start with a new face</a>
    </div>
  </section>`;
}

function faceSections(): Html {
  return html`<h2>Your devices</h2>
    <flame-devices api="/face"></flame-devices>
    <section>
      <h2>Your face</h2>
      <div class="action">
        <p>Replace it if it is often not recognised. Your devices stay.</p>
        <a class="button" href="/account/face">Replace your face</a>
      </div>
    </section>`;
}

async function accountPage(visit: UserVisit): Promise<Page> {
  const { user, login, mailer, db } = visit;
  return {
    title: "Your account",
    isInside: true,
    body: html`${mayEnrol(login) && recoverySection(visit)}
      <section>
        <dl>
          <dt>Name</dt>
          <dd>${user.name}</dd>
          <dt>E-mail</dt>
          <dd>${user.email}</dd>
          <dt>User name</dt>
          <dd>${user.username}</dd>
          <dt>Groups</dt>
          <dd>${groupsOf(user).join(", ") || "None"}</dd>
        </dl>
        ${mailer && !user.is_email_verified && action("/account/email", "Confirm my address", "Some apps take only an address that you have confirmed.")}
      </section>
      ${user.has_face === 1 && faceSections()}
      <section>
        <h2>Recent logins and changes</h2>
        ${entryList(await recentEntries(db.sql, user.id), false)}
      </section>
      <section>
        <h2>Withdraw your consent</h2>
        <div class="action">
          <p>This erases your face and your account.</p>
          <a class="button danger" href="/account/erase">Erase my account</a>
        </div>
      </section>`,
  };
}

async function mailCheck(visit: UserVisit): Promise<Page> {
  const { user, mailer, db, settings } = visit;
  if (!mailer) throw new Problem("This service sends no mail.", 404);
  if (!(await mayMail(db.sql, user.email, "owner"))) throw new Problem("That is enough mail for today.", 429);
  const code = await changeUser(visit, { id: user.id, event: "Address check mailed" }, (sql) =>
    addCode(sql, user.id, "email", true),
  );
  await mailer.send(user.email, "checkEmail", `${settings.issuer}/email/${code}`);
  return { ...(await accountPage(visit)), notice: `We have mailed a link to ${user.email}.` };
}

function replacePage(): Page {
  const body = html`<p>Your old face is erased once the new one is stored.</p>
    <flame-login api="/face" mode="enroll" success-url="/account">Face login needs JavaScript.</flame-login> ${BACK}`;
  return { title: "Replace your face", body };
}

const needsRecoveryCode = (): Problem => new Problem("This needs a new recovery code from an administrator.", 403);

async function addDevice({ login, user, face }: UserVisit): Promise<Answer> {
  if (!mayEnrol(login)) throw needsRecoveryCode();
  const link = await face.linkFor(faceUser(user)!);
  return { redirect: link?.url ?? "/account/restart" };
}

function restartPage(visit: UserVisit): Page {
  if (!mayEnrol(visit.login)) throw needsRecoveryCode();
  const body = html`<p>This first erases any face and devices that you have here.</p>
    <form method="post">${consentFields(visit)}<button class="primary">Continue</button></form>
    ${BACK}`;
  return { title: "Start with a new face", body };
}

/** The handler adds a second face only after a login with the first, so here the old one goes first. */
async function restart(visit: UserVisit): Promise<Answer> {
  const { id } = visit.user;
  if (!mayEnrol(visit.login)) throw needsRecoveryCode();
  await visit.db.transaction((sql) => recordConsent(visit, sql, id));
  await eraseFace(visit, id);
  await changeUser(visit, { id, event: "Started with a new face" }, (sql) => updateUser(sql, id, { has_face: 0 }));
  await endLoginsOfLostDevices(visit, id);
  return { redirect: "/enrol" };
}

export function eraseForm(who: string): Html {
  return html`<p>
      This erases the face of ${who} at all three servers, and the account here. It ends every login. Apps keep what
      they have stored themselves.
    </p>
    <form method="post">
      ${checkbox("I understand that this cannot be undone.", "sure", false, html`required`)}
      <button class="danger">Erase the account</button>
    </form>`;
}

/** Gives what to tell whoever asked. */
export async function erase(service: Service, form: URLSearchParams, id: string, actor?: string): Promise<string> {
  if (!form.has("sure")) throw new Problem("Tick the box first.");
  await beginErasure(service, id, actor);
  try {
    await finishErasure(service, id);
    return "The account and its face are erased.";
  } catch (error) {
    if (!isOutage(error)) throw error;
    log("An erasure waits for the gateway", error);
    return "The account is closed. It and its face will be erased as soon as the gateway is back.";
  }
}

const erasePage = ({ user }: UserVisit): Page => ({
  title: "Erase your account",
  body: html`${eraseForm(user.email)} ${BACK}`,
});

async function eraseSelf(visit: UserVisit): Promise<Answer> {
  const { user, login, form } = visit;
  const hasFace = (await subjectOf(visit, user.id)) !== undefined;
  if (hasFace && !(await hasFreshFace(visit))) return confirmPage(visit);
  if (!hasFace && login.logged_in_at < now() - 5 * MINUTE) throw new Problem("Log in with a new code first.", 403);
  return {
    title: "Your consent is withdrawn",
    notice: await erase(visit, form, user.id),
    body: html`<p data-forget>You can close this page.</p>`,
  };
}

export const ACCOUNT_ROUTES: Routes = {
  "GET /account": forUsers(accountPage),
  "POST /account/email": forUsers(mailCheck),
  "GET /account/face": forUsers(replacePage),
  "POST /account/device": forUsers(addDevice),
  "GET /account/restart": forUsers(restartPage),
  "POST /account/restart": forUsers((visit) =>
    orAgain(
      () => restart(visit),
      () => restartPage(visit),
    ),
  ),
  "GET /account/erase": forUsers(erasePage),
  "POST /account/erase": forUsers((visit) =>
    orAgain(
      () => eraseSelf(visit),
      () => erasePage(visit),
    ),
  ),
};
