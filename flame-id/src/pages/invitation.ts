// A newcomer's way in: the invitation, consent, and the face. And open sign-up, which mails an invitation.
import { invitationLink } from "../accounts.js";
import { subjectOf } from "../gateway.js";
import { readEmail, readName } from "../input.js";
import { mayMail } from "../mail.js";
import { Problem } from "../problem.js";
import { audit } from "../store/audit.js";
import { addCode, findCode, spendCode } from "../store/codes.js";
import type { Sql } from "../store/database.js";
import { LOGIN_LIFE, mayEnrol, startLogin } from "../store/logins.js";
import { addUser, isBarred, isInUse, lockUser, updateUser, userById, userByName } from "../store/users.js";
import { now } from "../time.js";
import { html, type Html } from "../web/html.js";
import { checkbox, input, orAgain, type Page } from "../web/layout.js";
import { field, limit, setLoginCookie, type Answer, type Routes, type Visit } from "../web/visit.js";
import { afterAnswer } from "./login.js";

export function consentFields({ settings, gatewayOrigin, form }: Visit): Html {
  const { operator, parties } = settings;
  const others = parties ? `, ${parties.map((party) => new URL(party).host).join(" and ")}` : " and two others";
  return html`<h2>What is stored, and by whom</h2>
    <ul>
      <li>Your browser turns your face into numbers, and masks them. No picture leaves your device.</li>
      <li>
        Three servers keep the pieces: ${new URL(gatewayOrigin).host}${others}. No one of them can read the numbers, but
        any two together can.
      </li>
      <li>
        ${operator} keeps your name, e-mail address and groups, and shows them to the apps that you log in to. It also
        keeps the times and IP addresses of your logins, for 90 days.
      </li>
      <li>You can withdraw on your account's page. That erases your face and your account.</li>
    </ul>
    <p>You need not use your face. An administrator can give you one-time codes instead.</p>
    ${checkbox("I consent to my face being stored and used to log me in.", "consent", form.has("consent"), html`required`)}`;
}

export async function recordConsent({ form }: Visit, sql: Sql, userId: string): Promise<void> {
  if (!form.has("consent")) throw new Problem("Your face can be stored only with your consent.");
  await updateUser(sql, userId, { consented_at: now() });
  await audit(sql, "Consent given", { user: userId });
}

function spentPage({ login }: Visit): Page {
  const onward =
    login?.method === "invitation"
      ? html`<a href="/enrol">Go on to add your face</a>`
      : html`<a href="/login">Log in</a>`;
  const body = html`<p>It has been used, or is too old. An administrator can make a new one.</p>
    <p>${onward}</p>`;
  return { title: "This link no longer works", status: 410, body };
}

async function invitationPage(visit: Visit, code: string): Promise<Page> {
  const { sql } = visit.db;
  const found = await findCode(sql, code, ["invitation"]);
  const user = found && (await userById(sql, found.user_id));
  if (!user) return spentPage(visit);
  return {
    title: "Set up your account",
    body: html`<p>
        This invitation is for <strong>${user.email}</strong>. It works once, so go on only on a device of your own that
        has a camera.
      </p>
      <form method="post">
        ${input("Your name", "name", visit.form.get("name") ?? user.name, html`required maxlength="100" autocomplete="name"`)}
        ${consentFields(visit)}
        <button class="primary">Continue</button>
      </form>`,
  };
}

async function accept(visit: Visit, code: string): Promise<Answer> {
  const name = readName("Your name", field(visit, "name"));
  const cookie = await visit.db.transaction(async (sql) => {
    const { user } = (await spendCode(sql, code, ["invitation"])) ?? {};
    if (!user) return undefined;
    await recordConsent(visit, sql, user.id);
    await updateUser(sql, user.id, { name });
    return startLogin(sql, user.id, { method: "invitation", mayEnrolFor: LOGIN_LIFE.invitation }, visit.login);
  });
  if (!cookie) return spentPage(visit);
  setLoginCookie(visit, cookie, "invitation");
  return { redirect: "/enrol" };
}

async function enrolPage(visit: Visit): Promise<Answer> {
  const { login, user, health } = visit;
  if (!login || !user || !mayEnrol(login)) return { redirect: "/login" };
  if (health.isGatewayUp && (await subjectOf(visit, user.id))) return { redirect: "/login?enrolled" };
  return {
    title: "Add your face",
    body: html`<p>This browser becomes your first device. A login needs both your face and one of your devices.</p>
      <flame-login api="/face" mode="enroll" success-url="/login?enrolled" data-username="${user.email}"
        >Face login needs JavaScript.</flame-login
      >`,
  };
}

function signUpPage(visit: Visit): Page {
  if (!visit.settings.isSignUpOpen) throw new Problem("Accounts are by invitation. Ask an administrator.", 404);
  return {
    title: "Make an account",
    body: html`<form method="post" action="/sign-up">
        ${input("E-mail", "email", field(visit, "email"), html`type="email" required autocomplete="email"`)}
        <button class="primary">Mail me a link</button>
      </form>
      <p><a href="/login">Log in</a></p>`,
  };
}

async function mailSignUp(visit: Visit, email: string): Promise<void> {
  const code = await visit.db.transaction(
    async (sql) => {
      if (!(await mayMail(sql, email, "signUp"))) return undefined;
      const known = await userByName(sql, email);
      const user = (known && (await lockUser(sql, known.id))) ?? (await addUser(sql, email, true));
      // This form must not renew an administrator's invitation, or reach an account that is in use.
      const isNewcomer = user.is_self_invited && !isInUse(user) && !isBarred(user);
      return isNewcomer ? addCode(sql, user.id, "invitation", true) : undefined;
    },
    { isDurable: false },
  );
  if (code) await visit.mailer?.send(email, "signUp", invitationLink(visit, code));
}

async function signUp(visit: Visit): Promise<Answer> {
  const page = signUpPage(visit);
  limit(visit, "codes");
  const email = readEmail(field(visit, "email"));
  afterAnswer(visit, () => mailSignUp(visit, email));
  return { ...page, notice: "If that address has no account yet, we have mailed it a link." };
}

async function checkEmailPage(visit: Visit, code: string): Promise<Page> {
  const found = await findCode(visit.db.sql, code, ["email"]);
  const user = found && (await userById(visit.db.sql, found.user_id));
  if (!user) return spentPage(visit);
  const body = html`<p>Go on only if you have an account here as ${user.email}, and asked for this link.</p>
    <form method="post"><button class="primary">Confirm my address</button></form>`;
  return { title: "Confirm your address", body };
}

async function checkEmail(visit: Visit, code: string): Promise<Page> {
  if (!(await visit.db.transaction((sql) => spendCode(sql, code, ["email"])))) return spentPage(visit);
  return { title: "Your address is confirmed", body: html`<p><a href="/account">Go to your account</a></p>` };
}

export const INVITATION_ROUTES: Routes = {
  "GET /invitation/*": invitationPage,
  "POST /invitation/*": (visit, code) =>
    orAgain(
      () => accept(visit, code),
      () => invitationPage(visit, code),
    ),
  "GET /enrol": enrolPage,
  "GET /sign-up": signUpPage,
  "POST /sign-up": (visit) =>
    orAgain(
      () => signUp(visit),
      () => signUpPage(visit),
    ),
  "GET /email/*": checkEmailPage,
  "POST /email/*": checkEmail,
};
