// Invitations, codes, mail, and what strangers can do.
import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "libsql";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { copyable, FORM, OTHER_FACE, successUrl } from "./support/agent.js";
import { claimsOf, useFlame, type TestProvider } from "./support/provider.js";
import { LINK, startMail } from "./support/servers.js";

const world = useFlame();
let mail: Awaited<ReturnType<typeof startMail>>;
let id: TestProvider;
let app: Awaited<ReturnType<TestProvider["app"]>>;
let admin: Awaited<ReturnType<TestProvider["user"]>>;

beforeAll(async () => {
  mail = await startMail();
  id = await world.start({ ...mail.env, FLAME_ID_SIGN_UP: "true" });
  app = await id.app();
  admin = await id.user({ isAdmin: true });
});
afterAll(() => mail.close());

const CONSENT = { name: "Newcomer", consent: "on" };
const subjectOf = (user) => id.service.flame.getSubject(id.service.collection, user.id);
const codeFor = async (user, kind = "login") => copyable(await admin.go(`/admin/users/${user.id}/${kind}-code`, {}))[0];

async function withCode(code: string) {
  const agent = id.agent();
  await agent.go("/code", { code });
  return agent;
}

describe("invitations", () => {
  test("the command's link needs consent, works once, and gives its rights", async () => {
    const link = (await id.run("invite", "Boss@Example.com", "--admin", "--group", "x", "--group", "y")).stdout;
    const agent = id.agent();
    expect((await agent.go(link)).text).toContain("What is stored, and by whom");
    const refused = await agent.go(link, { name: "Kept Name" });
    expect([refused.status, refused.text]).toEqual([400, expect.stringContaining('value="Kept Name"')]);
    expect(await agent.attempt("enroll")).toBe("not_logged_in");
    expect((await agent.go(link, CONSENT)).url.pathname).toBe("/enrol");
    expect((await id.agent().go(link, CONSENT)).status).toBe(410);
    expect((await agent.go("/admin/users")).url.pathname).toBe("/enrol");
    expect([await agent.attempt("enroll"), await agent.logIn("boss@example.com")]).toEqual(["enrolled", "accepted"]);
    expect((await agent.go("/admin/users")).status).toBe(200);
    expect(claimsOf((await app.tokens(agent)).id_token)).toMatchObject({ groups: ["x", "y"], email_verified: false });
    expect((await id.run("invite", "boss@example.com")).stderr).toContain("has an account");
  });

  test("a new invitation ends the old one, even half-way", async () => {
    const [first, agent] = [await id.invite("twice@example.com"), id.agent()];
    await agent.go(await id.invite("twice@example.com"), CONSENT);
    expect((await id.agent().go(first)).status).toBe(410);
    const open = await agent.begin("enroll");
    await id.invite("twice@example.com", { isAdmin: true });
    await expect(open.upload()).rejects.toMatchObject({ code: "token_expired" });
    expect(await agent.attempt("enroll")).toBe("not_logged_in");
  });

  test("only a mail that arrived confirms an address", async () => {
    const page = await admin.go("/admin/users/new", { email: "mailed@example.com" });
    expect(copyable(page)).toEqual([]);
    await id.agent().go(await mail.find("mailed@example.com", LINK), CONSENT);
    expect((await id.find("mailed@example.com"))!.is_email_verified).toBe(1);

    const user = await id.user();
    await user.go("/account/email", {});
    const link = await mail.find(user.email, LINK);
    await id.agent().go(link);
    expect(claimsOf((await app.tokens(user)).id_token).email_verified).toBe(false);
    await id.agent().go(link, {});
    expect(claimsOf((await app.tokens(user)).id_token).email_verified).toBe(true);
  });

  test("a user name is never given twice", async () => {
    const first = await id.user({}, "sam@example.com");
    await first.go("/account/erase", { sure: "on" });
    await id.invite("sam@example.com");
    const second = (await id.find("sam@example.com"))!;
    expect([second.username, second.id === first.id]).toEqual([expect.stringMatching(/^sam-\d+$/), false]);
  });

  test("sign-up mails a link to a new address only, and gives no plain user name", async () => {
    await id.invite("pending@example.com", { isAdmin: true });
    const emails = [admin.email, "pending@example.com", "root@stranger.example"];
    const pages: string[] = [];
    for (const email of emails) pages.push((await id.agent().go("/sign-up", { email })).text.replace(email, ""));
    expect(new Set(pages).size).toBe(1);
    const agent = id.agent();
    await agent.go(await mail.find(emails[2], LINK), CONSENT);
    expect([await agent.attempt("enroll"), await agent.logIn(emails[2])]).toEqual(["enrolled", "accepted"]);
    const { preferred_username, email_verified } = claimsOf((await app.tokens(agent)).id_token);
    expect([preferred_username, email_verified]).toEqual([expect.stringMatching(/^root-\d+$/), true]);
    expect([mail.to(emails[0]), mail.to(emails[1])]).toEqual([[], []]);
  });
});

describe("codes", () => {
  test("a login code works once, and adds no face or device", async () => {
    await id.invite("faceless@example.com");
    for (const user of [await id.user(), await id.find("faceless@example.com")]) {
      const code = await codeFor(user);
      const agent = await withCode(code.toLowerCase().replaceAll("-", " "));
      expect(await agent.isLoggedIn()).toBe(true);
      expect(await (await withCode(code)).isLoggedIn()).toBe(false);
      expect(await agent.attempt("enroll")).toMatch(/not_logged_in|fresh_login_required/);
      expect((await agent.call("link", {})).url).toBeUndefined();
      for (const path of ["device", "restart"]) expect((await agent.go(`/account/${path}`, CONSENT)).status).toBe(403);
    }
  });

  test("a recovery code adds a device, given the face", async () => {
    const user = await id.user();
    const agent = await withCode((await id.run("recover", user.email)).stdout);
    const link = (await agent.go("/account/device", {})).url.hash.split("=")[1];
    expect(await agent.attempt("join", { link }, OTHER_FACE)).toBe("rejected");
    expect(await agent.attempt("join", { link })).toBe("accepted");
    expect((await agent.go("/account/device", {})).status).toBe(403);
    expect(await id.agent().attempt("join", { link })).toBe("link_expired");
  });

  test("a recovery code starts afresh with one new face", async () => {
    const user = await id.user();
    const agent = await withCode(await codeFor(user, "recovery"));
    expect((await agent.go("/account/restart", {})).text).toContain("only with your consent");
    expect((await agent.go("/account/restart", CONSENT)).url.pathname).toBe("/enrol");
    expect(await user.isLoggedIn()).toBe(false);
    expect(await agent.attempt("enroll", {}, OTHER_FACE)).toBe("enrolled");
    expect((await agent.go("/account/restart", CONSENT)).status).toBe(403);
    expect([await agent.logIn(user.email), await agent.logIn(user.email, OTHER_FACE)]).toEqual([
      "rejected",
      "accepted",
    ]);
  });

  test.each(["revoke", "disable"])("codes and invitations die at %s", async (action) => {
    const link = await id.invite(`${action}@example.com`);
    const user = (await id.find(`${action}@example.com`))!;
    const code = await codeFor(user);
    await admin.go(`/admin/users/${user.id}/${action}`, {});
    await admin.go(`/admin/users/${user.id}/enable`, {});
    expect([(await id.agent().go(link)).status, await (await withCode(code)).isLoggedIn()]).toEqual([410, false]);
  });

  test("a code expires, and serves only its purpose", async () => {
    const user = await id.user();
    const code = await codeFor(user);
    expect((await id.agent().go(`/invitation/${code}`, CONSENT)).status).toBe(410);
    await id.service.db.sql("UPDATE codes SET expires_at = 1 WHERE user_id = ?", user.id);
    expect(await (await withCode(code)).isLoggedIn()).toBe(false);
  });

  test("only a user whom an administrator allowed is mailed a login code", async () => {
    const [allowed, other] = [await id.user(), await id.user()];
    await admin.go(`/admin/users/${allowed.id}`, { name: "A", codes: "on" });
    for (const { email } of [other, allowed]) await id.agent().go("/code/mail", { username: email });
    expect(await (await withCode(await mail.find(allowed.email, /(\w{4}-){3}\w{4}/))).isLoggedIn()).toBe(true);
    expect(mail.to(other.email)).toEqual([]);
  });

  test("a mailed code adds this device, and the owner is told", async () => {
    const [user, phone] = [await id.user(), id.agent()];
    expect(await phone.logIn(user.email)).toBe("device_not_recognised");
    await phone.call("code", { username: user.email });
    expect(await phone.attempt("recover", { code: await mail.find(user.email, /\b[0-9A-Z]{10}\b/) })).toBe("accepted");
    await mail.find(user.email, /This device can now log in/);
  });
});

describe("changes", () => {
  const withoutFreshLogin = (user) =>
    Object.assign(id.agent(), { key: user.key, cookies: new Map([["flame-id", user.cookies.get("flame-id")]]) });

  test("replacing a face keeps the device, and erases the old face", async () => {
    const user = await id.user();
    expect(await withoutFreshLogin(user).attempt("enroll", {}, OTHER_FACE)).toBe("fresh_login_required");
    expect(await user.attempt("enroll", {}, OTHER_FACE)).toBe("enrolled");
    expect((await subjectOf(user)).templates).toBe(1);
    expect([await user.logIn(user.email), await user.logIn(user.email, OTHER_FACE)]).toEqual(["rejected", "accepted"]);
  });

  test("a replacement ends by itself if the browser leaves after its upload", async () => {
    const user = await id.user();
    await (await user.begin("enroll")).upload(OTHER_FACE);
    await expect.poll(async () => (await subjectOf(user)).templates).toBe(2);
    await id.service.db.sql("UPDATE enrolments SET expires_at = 1 WHERE user_id = ?", user.id);
    await expect.poll(async () => (await subjectOf(user)).templates).toBe(1);
    expect(await user.logIn(user.email, OTHER_FACE)).toBe("accepted");
  });

  test("every change by an administrator needs a fresh face, the right, and our own page", async () => {
    const [user, stale, foreign] = [await id.user(), withoutFreshLogin(admin), withoutFreshLogin(admin)];
    Object.assign(foreign, { cookies: admin.cookies }).headers.origin = "https://other.example";
    const actions = ["", "/unlock", "/revoke", "/disable", "/enable", "/login-code", "/recovery-code", "/erase"];
    const paths = [
      ...actions.map((action) => `/admin/users/${user.id}${action}`),
      ...["", "/secret", "/remove"].map((action) => `/admin/clients/${app.client_id}${action}`),
      ...["/admin/users/new", "/admin/clients/new"],
    ];
    const byCode = await withCode(await codeFor(admin));
    for (const agent of [stale, user, foreign, byCode])
      for (const path of paths) expect([path, (await agent.go(path, { sure: "on" })).status]).toEqual([path, 403]);
    const readers = [stale, user, byCode].map(async (agent) => (await agent.go("/admin/audit")).status);
    expect(await Promise.all(readers)).toEqual([200, 403, 403]);
    expect((await withoutFreshLogin(user).go("/account/erase", { sure: "on" })).status).toBe(403);
    expect((await admin.go(`/admin/users/${admin.id}/disable`, {})).status).toBe(403);
  });

  test("an administrator unlocks, disables, enables and revokes", async () => {
    const user = await id.user();
    const act = (action: string) => admin.go(`/admin/users/${user.id}/${action}`, {});
    await user.logIn(user.email, OTHER_FACE);
    expect((await subjectOf(user)).failures).toBe(1);
    await act("unlock");
    expect((await subjectOf(user)).failures).toBe(0);
    const underWay = await user.begin("login", { username: user.email });
    await underWay.upload();
    await act("disable");
    expect([(await underWay.finish()).code, await user.logIn(user.email)]).toEqual([
      "not_logged_in",
      "device_not_recognised",
    ]);
    await act("enable");
    expect(await user.logIn(user.email)).toBe("accepted");
    await act("revoke");
    expect(await user.logIn(user.email)).toBe("device_not_recognised");
    const log = (await admin.go("/admin/audit")).text;
    for (const event of ["Face login refused", "Unlocked", "Disabled", "Enabled", "Revoked"])
      expect(log).toContain(event);
  });

  test("erasing a user erases their face at all three servers, and their address here", async () => {
    const partyRows = () =>
      ["party0", "party1"].map((party) => {
        const db = new Sqlite(join(world.flame.dataDir, party, "flame.db"));
        const rows = db.prepare("SELECT id FROM masked_rows JOIN vault USING (slot)").all([]).length;
        db.close();
        return rows;
      });
    const user = await id.user({}, "forget.me@example.com");
    const before = partyRows();
    const open = await user.begin("enroll");
    expect((await user.go("/account/erase", { sure: "on" })).text).toContain("are erased");
    await expect(open.upload()).rejects.toMatchObject({ code: "token_expired" });
    await expect(subjectOf(user)).rejects.toMatchObject({ code: "subject_not_found" });
    await expect.poll(partyRows).toEqual(before.map((rows) => rows - 1));
    expect(storedBytes()).not.toContain("forget.me");
  });
});

/** By another process, since closing a file drops every lock that this one has on it. */
function storedBytes(): string {
  const files = readdirSync(id.env.FLAME_ID_DIR).map((name) => join(id.env.FLAME_ID_DIR, name));
  return execFileSync("cat", files, { encoding: "latin1", maxBuffer: 1e9 });
}

describe("strangers", () => {
  let proxied: TestProvider;
  const startProxied = () => world.start({ ...mail.env, FLAME_ID_SIGN_UP: "true", FLAME_ID_PROXIES: "1" });
  function from(address: string) {
    const stranger = proxied.agent();
    stranger.headers["x-forwarded-for"] = address;
    return stranger;
  }

  test("get the same answers for a user and for nobody", async () => {
    const user = await id.user({}, "known1@example.com");
    const seenOf = async (username: string) => {
      const agent = id.agent();
      const replies = [
        await agent.once("/face/login", JSON.stringify({ username })),
        await agent.once("/face/code", JSON.stringify({ username })),
        await agent.go("/code/mail", { username }),
        await agent.go(app.url({ login_hint: username })),
      ];
      const shapes = replies.map(({ status, text, headers }) => [
        status,
        text.length,
        headers["set-cookie"]?.join().length,
      ]);
      return [shapes, await agent.logIn(username)];
    };
    expect(await seenOf("known2@example.com")).toEqual(await seenOf(user.email));
  });

  test("cannot flood a mailbox from many addresses, or use up the owner's mail", async () => {
    proxied = await startProxied();
    const user = await proxied.user();
    for (let host = 1; host <= 25; host++) {
      const stranger = from(`192.0.2.${host}`);
      await stranger.call("code", { username: user.email });
      await stranger.go("/sign-up", { email: `flood+${host}@example.com` });
    }
    await user.call("code", {});
    await expect.poll(() => mail.to(user.email).length).toBe(11);
    await proxied.stop();
    expect(mail.to(user.email)).toHaveLength(11);
    expect(mail.mails.filter(({ to }) => to[0].startsWith("flood"))).toHaveLength(3);
  });

  test("cannot use up a user's codes from one network", async () => {
    proxied = await startProxied();
    const user = await proxied.user();
    await proxied.service.db.sql("UPDATE users SET may_ask_for_codes = 1 WHERE id = ?", user.id);
    for (let host = 1; host <= 12; host++) await from(`2001:db8::${host}`).go("/code/mail", { username: user.email });
    await from("2001:db8::1").call("code", { username: user.email });
    await from("192.0.2.1").call("code", { username: user.email });
    await mail.find(user.email, /Type this code/);
    await expect.poll(() => mail.to(user.email)).toHaveLength(5);
    await proxied.stop();
    expect(mail.to(user.email).filter((raw) => raw.includes("logs you in"))).toHaveLength(4);
  });

  test("are redirected nowhere that is not registered", async () => {
    const elsewhere = [
      "https://other.example/",
      "//other.example",
      "/\\other.example",
      "/account/../..//other.example",
    ];
    for (const target of elsewhere) {
      expect(successUrl(await id.agent().go(`/login?next=${encodeURIComponent(target)}`))).toBe("/account");
      expect((await id.agent().go("/code", { code: await codeFor(admin), next: target })).url.href).toBe(
        `${id.issuer}/account`,
      );
      const logout = `/session/end?${new URLSearchParams({ client_id: app.client_id, post_logout_redirect_uri: target })}`;
      for (const path of [app.url({ redirect_uri: target }), logout]) expect((await admin.once(path)).status).toBe(400);
    }
  });

  test("meet limits of size and rate, whatever address they claim", async () => {
    for (const path of ["/code", "/token", "/face/login"])
      expect((await id.agent().once(path, "x".repeat(20_000), FORM)).status).toBe(413);
    expect((await id.agent().once("/code", "x".repeat(20_000), { "transfer-encoding": "chunked" })).status).toBe(413);

    const limited = await world.start({ FLAME_ID_RATE_LIMIT: "20" });
    const agent = limited.agent();
    expect([(await agent.go("/code", { code: "1" })).status, (await agent.go("/code", { code: "2" })).status]).toEqual([
      400, 429,
    ]);
    for (let host = 0; host < 18; host++)
      expect((await agent.once("/sign-up", undefined, { "x-forwarded-for": `192.0.2.${host}` })).status).toBe(404);
    const refused = await agent.once("/login");
    expect([refused.status, Number(refused.headers["retry-after"]) > 0]).toEqual([429, true]);
    expect((await agent.once("/jwks")).status).toBe(200);
    await limited.stop();
  });
});

test("names, groups and client names stay text", async () => {
  const text = `"><img src=x>'&`;
  const user = await id.user({ groups: [text] }, "o'hara&co@example.com");
  await admin.go(`/admin/users/${user.id}`, { name: text, groups: `${text}\n</textarea><img src=x>` });
  const named = await id.app({ name: text });
  expect(claimsOf((await named.tokens(user)).id_token).name).toBe(text);
  const adminPaths = [
    "users?search=o",
    `users?search=${encodeURIComponent(text)}`,
    `users/${user.id}`,
    "clients",
    `clients/${named.client_id}`,
    "audit",
  ];
  const pages = [
    await user.go("/account"),
    await id.agent().go(named.url({ login_hint: text })),
    ...(await Promise.all(adminPaths.map((path) => admin.go(`/admin/${path}`)))),
  ];
  for (const page of pages) {
    expect(page.text).toContain("&#60;img src=x&#62;");
    expect(page.text).not.toContain("<img src=x");
    expect(page.headers["content-security-policy"]).toMatch(
      /^default-src 'none'; script-src 'self' 'wasm-unsafe-eval';/,
    );
  }
  await user.go("/account/email", {});
  // The link is random, and can spell anything.
  const link = await mail.find(user.email, LINK);
  expect(mail.to(user.email).join().replace(link, "")).not.toContain("img");
  for (const email of ["a@example.com\r\nBcc: b@example.com", "a@example.com, b@example.com", "\u212a@example.com"])
    expect((await admin.go("/admin/users/new", { email })).text).toContain("not an e-mail address");
});

test("no secret, code, cookie or token is stored or logged", async () => {
  const user = await id.user();
  const tokens = await app.tokens(user);
  const { pathname } = (await user.go(app.url({ prompt: "login" }))).url;
  const secrets = [
    (await id.invite("secret@example.com")).split("/").pop(),
    pathname.split("/").pop(),
    await codeFor(user),
    await app.code(user),
    user.cookies.get("flame-id"),
    ...[app.client_secret, tokens.access_token, tokens.refresh_token, world.flame.apiKey, "mail-password"],
  ];
  const kept = storedBytes() + id.log();
  expect(kept).toContain(user.email);
  expect(secrets.filter((secret) => !secret || kept.includes(secret))).toEqual([]);
});
