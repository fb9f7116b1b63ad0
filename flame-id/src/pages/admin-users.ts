// The administrator's pages about users.
import { changeUser, disable, enable, invite, makeCode, revoke, unlock } from "../accounts.js";
import { isOutage, subjectOf } from "../gateway.js";
import { linesOf, lowerCase, readEmail, readGroups, readName } from "../input.js";
import { log, Problem } from "../problem.js";
import { recentEntries } from "../store/audit.js";
import { groupsOf, listUsers, PAGE_SIZE, updateUser, userById, type User } from "../store/users.js";
import { forAdmins } from "../web/guards.js";
import { html, type Html } from "../web/html.js";
import { action, checkbox, entryList, input, lines, orAgain, time, toCopy, type Page } from "../web/layout.js";
import { field, type Route, type UserVisit } from "../web/visit.js";
import { erase, eraseForm } from "./account.js";

const GROUPS = "Groups, one on each line";

function badges(user: User): Html[] {
  const states = {
    invited: "Invited",
    active: !user.has_face && "No face",
    disabled: "Disabled",
    erasing: "Being erased",
  };
  const labels = [user.is_admin === 1 && "Administrator", states[user.state]].filter(Boolean);
  return labels.map((label) => html` <span class="badge">${label}</span>`);
}

async function usersPage({ db, url }: UserVisit): Promise<Page> {
  const [search, from] = ["search", "from"].map((name) =>
    lowerCase(url.searchParams.get(name) ?? "").replaceAll("\0", ""),
  );
  const users = await listUsers(db.sql, search, from);
  const next = users[PAGE_SIZE];
  const rows = users.slice(0, PAGE_SIZE).map(
    (user) =>
      html`<li>
        <span><a href="/admin/users/${user.id}">${user.email}</a>${badges(user)}</span
        ><small>${[user.name, ...groupsOf(user)].join(" · ")}</small>
      </li>`,
  );
  return {
    title: "Users",
    isInside: true,
    body: html`<p><a class="button primary" href="/admin/users/new">Invite a user</a></p>
      <section>
        <form action="/admin/users" class="action" role="search">
          ${input("E-mail starts with", "search", search, html`type="search"`)}<button>Search</button>
        </form>
        ${
          rows.length > 0
            ? html`<ul class="rows">
                ${rows}
              </ul>`
            : html`<p>No user has such an address.</p>`
        }
        ${next && html`<p><a href="/admin/users?${String(new URLSearchParams({ search, from: next.email }))}">Next page</a></p>`}
      </section>`,
  };
}

function invitePage(visit: UserVisit): Page {
  const { form, mailer } = visit;
  return {
    title: "Invite a user",
    isInside: true,
    body: html`<section>
      <form method="post" action="/admin/users/new">
        ${input("E-mail", "email", field(visit, "email"), html`type="email" required autocomplete="off"`)}
        ${lines(GROUPS, "groups", linesOf(field(visit, "groups")))}
        ${checkbox("Administrator", "admin", form.has("admin"))}
        ${mailer && checkbox("Show me the link, and send no mail", "show", form.has("show"))}
        <button class="primary">Invite</button>
      </form>
    </section>`,
  };
}

async function inviteUser(visit: UserVisit): Promise<Page> {
  const { form, user: actor } = visit;
  const email = readEmail(field(visit, "email"));
  const mailer = form.has("show") ? undefined : visit.mailer;
  const groups = readGroups(linesOf(field(visit, "groups")));
  const link = await invite(
    visit,
    { email, groups, isAdmin: form.has("admin"), isMailed: mailer !== undefined },
    actor.id,
  );
  await mailer?.send(email, "invitation", link).catch((error) => {
    log("A mail was not sent", error);
    throw new Problem("The mail server did not take the invitation. Try again, or have the link shown.", 502);
  });
  return {
    title: "Invited",
    isInside: true,
    notice: mailer
      ? `The invitation was mailed to ${email}.`
      : `Give this link to ${email}. It works once, for a week.`,
    body: html`${!mailer && toCopy("Invitation", link)}
      <p><a href="/admin/users">Back to the users</a></p>`,
  };
}

async function namedUser({ db }: UserVisit, id: string): Promise<User> {
  const user = await userById(db.sql, id);
  if (!user) throw new Problem("There is no such user.", 404);
  return user;
}

async function describeFace(visit: UserVisit, id: string): Promise<string> {
  const unknown = "Not known, since the gateway is down";
  if (!visit.health.isGatewayUp) return unknown;
  try {
    const subject = await subjectOf(visit, id);
    if (!subject) return "None";
    const { devices } = await visit.flame.listDevices(visit.collection, id);
    const bar = subject.locked ? "Locked" : subject.retry_at ? "Must wait after failed attempts" : "Stored";
    return `${bar}. Devices: ${devices.map(({ name }) => name ?? "unnamed").join(", ") || "none"}`;
  } catch (error) {
    if (isOutage(error)) return unknown;
    throw error;
  }
}

function accessSection({ id, state }: User, isSelf: boolean): Html {
  const path = `/admin/users/${id}`;
  const bars = html`${
      state === "disabled"
        ? action(`${path}/enable`, "Enable", "Lets them log in again.")
        : action(
            `${path}/disable`,
            "Disable",
            "Ends their logins and codes, and bars them until you enable them.",
            "danger",
          )
    }
    ${action(`${path}/revoke`, "Revoke", "For a stolen device. Ends their logins and codes, and removes all their devices.", "danger")}
    <div class="action">
      <p>Erases their face and their account.</p>
      <a class="button danger" href="${path}/erase">Erase</a>
    </div>`;
  return html`<section>
    <h2>Access</h2>
    ${action(`${path}/unlock`, "Unlock", "Forgets their failed attempts.")}
    ${action(`${path}/login-code`, "Make a login code", "Logs them in once, with no face.")}
    ${action(`${path}/recovery-code`, "Make a recovery code", "Also lets them add a device or a new face.")}
    ${!isSelf && bars}
  </section>`;
}

async function userPage(visit: UserVisit, id: string): Promise<Page> {
  const { form, mailer, db } = visit;
  const user = await namedUser(visit, id);
  const isTyped = form.has("name");
  const isOn = (name: string, stored: number): boolean => (isTyped ? form.has(name) : stored === 1);
  return {
    title: user.email,
    isInside: true,
    body: html`<section>
        <dl>
          <dt>User name</dt>
          <dd>${user.username}${badges(user)}</dd>
          <dt>Address</dt>
          <dd>${user.is_email_verified ? "Confirmed" : "Not confirmed"}</dd>
          <dt>Face</dt>
          <dd>${await describeFace(visit, id)}</dd>
          <dt>Consent</dt>
          <dd>${user.consented_at ? time(user.consented_at) : "Not given"}</dd>
        </dl>
        <form method="post" action="/admin/users/${id}">
          ${input("Name", "name", form.get("name") ?? user.name, html`required maxlength="100" autocomplete="off"`)}
          ${lines(GROUPS, "groups", isTyped ? linesOf(field(visit, "groups")) : groupsOf(user))}
          ${checkbox("Administrator", "admin", isOn("admin", user.is_admin))}
          ${mailer && checkbox("May log in with no face, by a mailed code", "codes", isOn("codes", user.may_ask_for_codes))}
          <button class="primary">Save</button>
        </form>
      </section>
      ${accessSection(user, id === visit.user.id)}
      <section>
        <h2>Recent logins and changes</h2>
        ${entryList(await recentEntries(db.sql, id), true)}
      </section>`,
  };
}

/** So that no slip leaves the service without an administrator. */
function refuseSelf({ user }: UserVisit, id: string): void {
  if (user.id === id) throw new Problem("Another administrator must do that to your account.", 403);
}

async function saveUser(visit: UserVisit, id: string): Promise<void> {
  const { form, user: actor } = visit;
  if (!form.has("admin")) refuseSelf(visit, id);
  const groups = readGroups(linesOf(field(visit, "groups")));
  const changes = {
    name: readName("The name", field(visit, "name")),
    group_names: JSON.stringify(groups),
    is_admin: form.has("admin") ? 1 : 0,
    may_ask_for_codes: form.has("codes") ? 1 : 0,
    is_self_invited: 0,
  } as const;
  const rights = [changes.is_admin && "administrator", changes.may_ask_for_codes && "mailed codes"];
  const detail = [...rights.filter(Boolean), `groups ${changes.group_names}`].join(", ");
  await changeUser(visit, { id, event: "Changed", actor: actor.id, detail }, async (sql) => {
    await updateUser(sql, id, changes);
    if (!changes.may_ask_for_codes)
      await sql("DELETE FROM codes WHERE user_id = ? AND purpose = 'login' AND was_mailed = 1", id);
  });
}

type Change = (visit: UserVisit, id: string, actor: string) => Promise<void>;

/** Makes the change, and shows the user's page with what came of it. */
function changing(change: Change, notice: string): Route<UserVisit> {
  return (visit, id) => {
    const work = async (): Promise<Page> => {
      await change(visit, (await namedUser(visit, id)).id, visit.user.id);
      return { ...(await userPage(visit, id)), notice };
    };
    return orAgain(work, () => userPage(visit, id));
  };
}

function onOthers(change: Change): Change {
  return (visit, id, actor) => {
    refuseSelf(visit, id);
    return change(visit, id, actor);
  };
}

function handingOut(purpose: "login" | "recovery"): Route<UserVisit> {
  return async (visit, id) => {
    const { email } = await namedUser(visit, id);
    const code = await makeCode(visit, id, purpose, visit.user.id);
    return {
      title: purpose === "login" ? "Login code" : "Recovery code",
      isInside: true,
      notice: `Give this code to ${email}, once you are sure who is asking. It works once, for a day.`,
      body: html`${toCopy("Code", code)} ${toCopy("Where to type it", `${visit.settings.issuer}/code`)}
        <p><a href="/admin/users/${id}">Back to the user</a></p>`,
    };
  };
}

async function erasePage(visit: UserVisit, id: string): Promise<Page> {
  const { email } = await namedUser(visit, id);
  return { title: "Erase a user", isInside: true, body: html`<section>${eraseForm(email)}</section>` };
}

async function eraseUser(visit: UserVisit, id: string): Promise<Page> {
  refuseSelf(visit, id);
  const notice = await erase(visit, visit.form, id, visit.user.id);
  return { ...(await usersPage(visit)), notice };
}

export const USER_ROUTES = forAdmins({
  "GET /admin": () => ({ redirect: "/admin/users" }),
  "GET /admin/users": usersPage,
  "GET /admin/users/new": invitePage,
  "POST /admin/users/new": (visit) =>
    orAgain(
      () => inviteUser(visit),
      () => invitePage(visit),
    ),
  "GET /admin/users/*": userPage,
  "POST /admin/users/*": changing(saveUser, "Saved."),
  "POST /admin/users/*/unlock": changing(unlock, "Unlocked."),
  "POST /admin/users/*/revoke": changing(
    onOthers(revoke),
    "Revoked. They must add a device before their next face login.",
  ),
  "POST /admin/users/*/disable": changing(onOthers(disable), "Disabled."),
  "POST /admin/users/*/enable": changing(enable, "Enabled."),
  "POST /admin/users/*/login-code": handingOut("login"),
  "POST /admin/users/*/recovery-code": handingOut("recovery"),
  "GET /admin/users/*/erase": erasePage,
  "POST /admin/users/*/erase": eraseUser,
});
