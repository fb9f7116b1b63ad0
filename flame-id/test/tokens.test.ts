// What tokens say, when they end, and what breaks the clients of other providers.
import { createHash } from "node:crypto";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { changeClient, clientById } from "../src/store/clients.js";
import { copyable, FORM, send, successUrl } from "./support/agent.js";
import { CALLBACK, claimsOf, useFlame, type TestProvider } from "./support/provider.js";
import { startBackChannel } from "./support/servers.js";

const world = useFlame();
let id: TestProvider;
let app: Awaited<ReturnType<TestProvider["app"]>>;
let admin: Awaited<ReturnType<TestProvider["user"]>>;
let ada: typeof admin;

beforeAll(async () => {
  id = await world.start();
  app = await id.app({ logoutUris: ["https://app.example/bye"] });
  admin = await id.user({ isAdmin: true });
  ada = await id.user({ groups: ["staff"] }, "ada@example.com");
});

const VERIFIER = "v".repeat(43);
const PKCE = {
  code_challenge: createHash("sha256").update(VERIFIER).digest("base64url"),
  code_challenge_method: "S256",
};
const isLoginPage = ({ url }) => url.pathname.startsWith("/login/");
const xsrfOf = ({ text }) => /name="xsrf" value="(\w+)"/.exec(text)![1];

async function logOut(agent, params = {}) {
  const page = await agent.go(`/session/end?${new URLSearchParams(params)}`);
  return agent.go("/session/end/confirm", { xsrf: xsrfOf(page), logout: "yes" });
}

async function byCode(user) {
  const [code] = copyable(await admin.go(`/admin/users/${user.id}/login-code`, {}));
  const agent = id.agent();
  await agent.go("/code", { code });
  return agent;
}

/** `auth_time` counts whole seconds. */
const age = (user, seconds: number) =>
  id.service.db.sql("UPDATE logins SET logged_in_at = logged_in_at - ? WHERE user_id = ?", seconds, user.id);

describe("tokens", () => {
  test("a face login gives every claim, in the ID token and at userinfo", async () => {
    const user = await id.user({ groups: ["a", "b"] }, "grace.h@example.com");
    user.cookies.clear();
    const before = Math.floor(Date.now() / 1000);
    const tokens = await app.tokensByFace(user, "GRACE.H", { nonce: "n-1" });
    const profile = {
      sub: user.id,
      email: user.email,
      email_verified: false,
      name: "Test User",
      preferred_username: "grace.h",
      groups: ["a", "b"],
    };
    const claims = claimsOf(tokens.id_token);
    expect(claims).toMatchObject({ ...profile, iss: id.issuer, aud: app.client_id, nonce: "n-1" });
    expect(claims).toMatchObject({ amr: ["face", "mfa", "swk"], acr: "urn:flame-id:face" });
    expect(claims.auth_time).toBeGreaterThanOrEqual(before);
    expect(JSON.parse((await app.userinfo(tokens)).text)).toEqual(profile);
    expect(claimsOf(tokens.id_token, 0).alg).toBe("RS256");
    expect(await id.isSigned(tokens.id_token)).toBe(true);
    expect((await id.service.flame.getSubject(id.service.collection, claims.sub)).templates).toBe(1);
  });

  test("auth_time is the face's, also for a second app and after a refresh", async () => {
    const user = await id.user();
    const first = claimsOf((await app.tokens(user)).id_token).auth_time;
    await age(user, 1000);
    const tokens = await (await id.app()).tokens(user);
    expect(claimsOf(tokens.id_token).auth_time).toBe(first - 1000);
    expect(claimsOf((await app.refresh(await app.tokens(user))).id_token).auth_time).toBe(first - 1000);
  });

  test("coming back from the login page with no login gives no code", async () => {
    const stranger = id.agent();
    expect(isLoginPage(await stranger.go(successUrl(await stranger.go(app.url()))))).toBe(true);
    const invited = id.agent();
    await invited.go(await id.invite("invited@example.com"), { name: "I", consent: "on" });
    expect(isLoginPage(await invited.go(app.url()))).toBe(true);
    expect(await invited.attempt("enroll")).toBe("enrolled");
    expect(isLoginPage(await invited.go(app.url()))).toBe(true);
  });

  test("a login by code says so, and a client can refuse it", async () => {
    const agent = await byCode(ada);
    expect(claimsOf((await app.tokens(agent)).id_token)).toMatchObject({ amr: ["otp"], acr: "urn:flame-id:code" });
    const strict = await id.app({ isFaceOnly: true });
    for (const url of [strict.url(), app.url({ acr_values: "urn:flame-id:face" })]) {
      const page = await agent.go(url);
      expect(page.text).toContain("only a face login");
      expect(isLoginPage(await agent.go(successUrl(page)))).toBe(true);
    }
    agent.key = ada.key;
    expect(claimsOf((await strict.tokensByFace(agent, ada.email)).id_token).acr).toBe("urn:flame-id:face");
  });

  test("a client is limited to its groups, which a refresh checks again", async () => {
    const limited = await id.app({ groups: ["ops"] });
    expect((await ada.go(limited.url())).text).toContain("may not use this app");
    expect((await ada.go(limited.url({ prompt: "none" }))).url.searchParams.get("error")).toBe("access_denied");
    const member = await id.user({ groups: ["ops"] });
    const tokens = await limited.tokens(member);
    expect((await limited.refresh(tokens)).status).toBe(200);
    await admin.go(`/admin/users/${member.id}`, { name: "M", groups: "" });
    expect((await limited.refresh(tokens)).error).toBe("invalid_grant");
    expect((await limited.userinfo(tokens)).status).toBe(401);
  });

  test("a code works once and for its own client, and its second use ends its tokens", async () => {
    const own = await id.app();
    const code = await own.code(ada);
    expect((await app.redeem(code)).error).toBe("invalid_grant");
    const tokens = await own.redeem(code);
    expect(tokens.status).toBe(200);
    expect((await own.redeem(code)).error).toBe("invalid_grant");
    expect((await own.refresh(tokens)).error).toBe("invalid_grant");
  });

  test("a secret's stored hash is no secret, and a new secret ends the old", async () => {
    const own = await id.app();
    const { secretHash } = (await clientById(id.service.db.sql, own.client_id))!;
    for (const client_secret of [secretHash, "wrong", undefined])
      expect((await own.redeem(await own.code(ada), { client_secret })).error).toBe("invalid_client");
    const client_secret = copyable(await admin.go(`/admin/clients/${own.client_id}/secret`, {})).at(-1);
    expect((await own.redeem(await own.code(ada))).error).toBe("invalid_client");
    const tokens = await own.redeem(await own.code(ada), { client_secret });
    expect((await own.userinfo(tokens)).status).toBe(200);
    await admin.go(`/admin/clients/${own.client_id}/remove`, { sure: "on" });
    expect((await own.userinfo(tokens)).status).toBe(401);
  });

  test("a public client needs PKCE, and its refresh token works once", async () => {
    const spa = await id.app({}, true);
    expect((await ada.go(spa.url())).url.searchParams.get("error")).toBe("invalid_request");
    expect((await spa.redeem(await spa.code(ada, PKCE), { code_verifier: "w".repeat(43) })).error).toBe(
      "invalid_grant",
    );
    const first = await spa.redeem(await spa.code(ada, PKCE), { code_verifier: VERIFIER });
    const second = await spa.refresh(first);
    expect(second.status).toBe(200);
    expect((await spa.refresh(first)).error).toBe("invalid_grant");
    expect((await spa.refresh(second)).error).toBe("invalid_grant");
  });

  test("there is no device grant, no implicit flow and no registration", async () => {
    const discovery = JSON.parse((await ada.once("/.well-known/openid-configuration")).text);
    expect(discovery.grant_types_supported).toEqual(["authorization_code", "refresh_token"]);
    expect(discovery.response_types_supported).toEqual(["code"]);
    expect(Object.keys(discovery).join()).not.toMatch(/device|registration/);
  });

  test("keys rotate without breaking a token in flight", async () => {
    const kids = async () => JSON.parse((await ada.once("/jwks")).text).keys.length;
    const newKid = async () => claimsOf((await app.tokens(ada)).id_token, 0).kid;
    const old = await app.tokens(ada);
    expect((await id.run("keys", "rotate")).status).toBe(0);
    await expect.poll(kids).toBe(2);
    expect(await newKid()).toBe(claimsOf(old.id_token, 0).kid);
    await id.service.db.sql("UPDATE signing_keys SET signs_from = signs_from - 3600 WHERE signs_from > 0");
    await expect.poll(newKid).not.toBe(claimsOf(old.id_token, 0).kid);
    expect(await id.isSigned(old.id_token)).toBe(true);
    expect(await id.isSigned((await app.refresh(old)).id_token)).toBe(true);
    expect(await app.code(ada, { id_token_hint: old.id_token, prompt: "none" })).toBeTruthy();
    await id.run("keys", "rotate", "--now");
    await expect.poll(() => id.isSigned(old.id_token)).toBe(false);
  });
});

describe("the end of a login", () => {
  const deviceOf = async (user) => (await user.call("devices")).devices[0].id;
  const ENDS = {
    "a logout begun by the client": (user) => logOut(user),
    "the account page's logout": (user) => user.go("/logout", {}),
    disabling: (user) => admin.go(`/admin/users/${user.id}/disable`, {}),
    revoking: (user) => admin.go(`/admin/users/${user.id}/revoke`, {}),
    erasing: (user) => admin.go(`/admin/users/${user.id}/erase`, { sure: "on" }),
    "removing its device": async (user) => user.call("remove", { device: await deviceOf(user) }),
    "removing its device at the gateway": async (user) =>
      id.service.flame.deleteDevice(id.service.collection, user.id, await deviceOf(user)),
    "another user's login in that browser": (user) => Object.assign(user, { key: ada.key }).logIn(ada.email),
  };

  test.each(Object.keys(ENDS))("%s ends its cookie and tokens, and tells the app", async (way) => {
    const channel = await startBackChannel();
    onTestFinished(channel.close);
    const own = await id.app({ backchannelUri: channel.url });
    const user = await id.user();
    const tokens = await own.tokens(user, { scope: "openid offline_access" });
    const unspent = await own.code(user);
    const copy = Object.assign(id.agent(), { cookies: new Map(user.cookies) });
    await ENDS[way](user);

    await expect.poll(() => channel.tokens).toHaveLength(1);
    expect(claimsOf(channel.tokens[0])).toMatchObject({
      sub: user.id,
      sid: claimsOf(tokens.id_token).sid,
      aud: own.client_id,
    });
    expect(await id.isSigned(channel.tokens[0])).toBe(true);
    expect(await copy.isLoggedIn()).toBe(false);
    expect(await own.code(copy)).toBeNull();
    expect((await own.refresh(tokens)).error).toBe("invalid_grant");
    expect((await own.redeem(unspent)).error).toBe("invalid_grant");
    expect((await own.userinfo(tokens)).status).toBe(401);
  });

  test("removing one device leaves the logins of another", async () => {
    const laptop = await id.user();
    const phone = id.agent();
    expect(await phone.attempt("join", { link: (await laptop.call("link", {})).url.split("=")[1] })).toBe("accepted");
    const [kept, lost] = [await app.tokens(laptop), await app.tokens(phone)];
    await laptop.call("remove", { device: (await laptop.call("devices")).devices.find(({ current }) => !current).id });
    expect([(await app.refresh(kept)).status, (await app.refresh(lost)).status]).toEqual([200, 400]);
  });

  test("a logout follows no redirect, and is sent again until the app takes it", async () => {
    const channel = Object.assign(await startBackChannel(), { status: 307 });
    onTestFinished(channel.close);
    const user = await id.user();
    await (await id.app({ backchannelUri: channel.url })).tokens(user);
    await logOut(user);
    await expect.poll(() => id.log()).toContain("did not take a logout");
    channel.status = 200;
    // This spares the five seconds to the next try.
    await id.service.db.sql("UPDATE logouts SET due_at = due_at - 5");
    await expect.poll(() => channel.tokens).toHaveLength(1);
    expect(new Set(channel.paths)).toEqual(new Set(["/logout"]));
  });

  test("a logout needs the page's own form", async () => {
    await ada.go("/session/end");
    expect((await ada.go("/session/end/confirm", { xsrf: "0".repeat(48), logout: "yes" })).status).toBe(400);
    expect(await ada.isLoggedIn()).toBe(true);
  });
});

describe("what breaks clients elsewhere", () => {
  // error311/FileRise#77
  test("a secret is taken in the header or in the body", async () => {
    const authorization = `Basic ${btoa(`${app.client_id}:${app.client_secret}`)}`;
    expect((await app.redeem(await app.code(ada), { client_secret: undefined }, { authorization })).status).toBe(200);
    expect((await app.redeem(await app.code(ada))).status).toBe(200);
    // Some clients do not encode it there.
    expect(encodeURIComponent(app.client_secret!)).toBe(app.client_secret);
  });

  // helidon-io/helidon#642
  test("a client with one redirect URI may leave it out of the token request", async () => {
    expect((await app.redeem(await app.code(ada), { redirect_uri: undefined })).status).toBe(200);
  });

  // pocket-id/pocket-id#122
  test("each of several redirect URIs is used as asked", async () => {
    const redirectUris = [CALLBACK, "https://files.example/cb?tenant=1"];
    const { url } = await ada.go(
      (await id.app({ redirectUris })).url({ redirect_uri: redirectUris[1], state: "a b+c/=&é" }),
    );
    expect([url.host, url.searchParams.get("tenant"), url.searchParams.get("state")]).toEqual([
      "files.example",
      "1",
      "a b+c/=&é",
    ]);
  });

  // pocket-id/pocket-id#1510
  test("a redirect URI that differs by a slash is named as the cause", async () => {
    const page = await ada.go(app.url({ redirect_uri: `${CALLBACK}/` }));
    expect([page.status, page.headers.location]).toEqual([400, undefined]);
    expect(page.text).toContain("redirect_uri did not match");
  });

  // simplesamlphp/simplesamlphp-module-oidc#187, and the repeated scope in error311/FileRise#77
  test("unknown and repeated scopes, and unknown parameters, are passed over", async () => {
    const tokens = await app.tokens(ada, {
      scope: "openid roles email openid",
      resource: "urn:x",
      audience: "y",
      access_type: "offline",
    });
    expect(tokens.scope).toBe("openid email");
  });

  // CommunitySolidServer/CommunitySolidServer#909, panva/node-oidc-provider#1088
  test("offline_access needs no prompt=consent, and a refresh may name it", async () => {
    const scope = "openid offline_access";
    for (const params of [{ scope }, { scope, prompt: "consent" }])
      expect((await app.refresh(await app.tokens(ada, params), { scope })).status).toBe(200);
    expect(await app.code(ada, { scope, prompt: "none" })).toBeTruthy();
  });

  // authelia/authelia#3607
  test("a client that asks for no offline_access can still refresh", async () => {
    expect((await app.refresh(await app.tokens(ada, { scope: "openid" }))).id_token).toBeTruthy();
  });

  // root-fr/jmap-webmail#102, kubesphere/console#1855
  test("a logout that names no client still logs out, and redirects nowhere", async () => {
    const user = await id.user();
    expect((await logOut(user, { post_logout_redirect_uri: "https://app.example/bye" })).text).toContain(
      "You are logged out",
    );
    expect(await user.isLoggedIn()).toBe(false);
  });

  // itpropro/nuxt-oidc-auth#79, OpenLiberty/open-liberty#25266
  test("a logout with an empty id_token_hint and a client_id returns, with its state", async () => {
    const params = {
      id_token_hint: "",
      client_id: app.client_id,
      post_logout_redirect_uri: "https://app.example/bye",
      state: "s",
    };
    expect((await logOut(await id.user(), params)).url.href).toBe("https://app.example/bye?state=s");
  });

  // FusionAuth/fusionauth-issues#350
  test("a logout takes the ID token of a login that has ended", async () => {
    const user = await id.user();
    const params = {
      id_token_hint: (await app.tokens(user)).id_token,
      post_logout_redirect_uri: "https://app.example/bye",
    };
    await user.go("/logout", {});
    expect((await logOut(user, params)).url.href).toBe("https://app.example/bye");
  });

  // better-auth/better-auth#10729
  test("behind a proxy that hides the public name, every address and cookie is the issuer's", async () => {
    const issuer = "https://id.example";
    const proxied = await world.start({
      FLAME_ID_URL: `${issuer}/`,
      FLAME_ID_LISTEN: `127.0.0.1:${Number(new URL(id.issuer).port) + 1}`,
    });
    const user = await proxied.user();
    user.headers["x-forwarded-host"] = "elsewhere.example";
    const discovery = JSON.parse((await user.once("/.well-known/openid-configuration")).text);
    expect(discovery).toMatchObject({ issuer, token_endpoint: `${issuer}/token`, jwks_uri: `${issuer}/jwks` });
    const own = await proxied.app();
    expect((await user.once(own.url())).headers["set-cookie"]![0]).toMatch(/^__Host-flame-id=.*secure.*httponly/i);
    const { id_token } = await own.tokens(user);
    expect((await logOut(user, { id_token_hint: id_token })).text).toContain("You are logged out");
    await proxied.stop();
  });

  test("a request may be a POST: to log in, and to userinfo", async () => {
    const params = Object.fromEntries(new URL(app.url(), id.issuer).searchParams);
    const { access_token } = await app.redeem((await ada.go("/auth", params)).url.searchParams.get("code"));
    const info = await send(new URL(`${id.address}/userinfo`), FORM, `access_token=${access_token}`);
    expect(JSON.parse(info.text).sub).toBe(ada.id);
  });

  test("a page may call the token endpoint from its own origin only", async () => {
    const spa = await id.app({}, true);
    const from = async (origin: string) =>
      spa.redeem(await spa.code(ada, PKCE), { code_verifier: VERIFIER }, { origin });
    expect((await from("https://app.example")).headers["access-control-allow-origin"]).toBe("https://app.example");
    expect((await from("https://other.example")).status).toBe(400);
  });

  test("a program on the user's machine may listen on any port, and a phone app has its own scheme", async () => {
    const native = await id.app({ redirectUris: ["http://127.0.0.1/cb", "com.example.app:/cb"] }, true);
    for (const redirect_uri of ["http://127.0.0.1:50123/cb", "com.example.app:/cb"])
      expect((await ada.go(native.url({ ...PKCE, redirect_uri }))).url.href).toContain(`${redirect_uri}?code=`);
  });

  test("prompt=login and max_age need a new face login, which keeps the other apps' tokens", async () => {
    const user = await id.user();
    const earlier = await app.tokens(user);
    for (const params of [{ prompt: "login" }, { max_age: "0" }, { max_age: "60" }]) {
      await age(user, 100);
      expect(isLoginPage(await user.go(successUrl(await user.go(app.url(params)))))).toBe(true);
      expect(claimsOf((await app.tokensByFace(user, user.email, params)).id_token).auth_time).toBeGreaterThan(
        Date.now() / 1000 - 60,
      );
    }
    expect((await app.refresh(earlier)).status).toBe(200);
  });

  test("select_account and another user's login_hint show the page, and the user's own hint does not", async () => {
    expect(await app.code(ada, { login_hint: "ADA@example.com" })).toBeTruthy();
    for (const params of [{ prompt: "select_account" }, { login_hint: admin.email }]) {
      const page = await ada.go(app.url(params));
      expect(page.text).toContain("Continue as ada@example.com");
      expect((await ada.go(successUrl(page))).url.searchParams.has("code")).toBe(true);
    }
    const shared = Object.assign(await id.user(), { key: admin.key });
    expect(claimsOf((await app.tokensByFace(shared, admin.email, { login_hint: admin.email })).id_token).sub).toBe(
      admin.id,
    );
  });

  test("prompt=none and a user who gives up both return to the app, with an error", async () => {
    const stranger = id.agent();
    expect((await stranger.go(app.url({ prompt: "none" }))).url.searchParams.get("error")).toBe("login_required");
    const page = await stranger.go(app.url({ state: "s" }));
    const { url } = await stranger.go(`${page.url.pathname}/cancel`, {});
    expect(Object.fromEntries(url.searchParams)).toMatchObject({ error: "access_denied", state: "s" });
    expect((await stranger.go(page.url.pathname)).text).toContain("This login is over");
  });

  test("a change to a client counts at once", async () => {
    const own = await id.app();
    const { sql } = id.service.db;
    const agent = await byCode(ada);
    const tokens = await own.tokens(agent);
    await changeClient(sql, own.client_id, { ...(await clientById(sql, own.client_id))!, isFaceOnly: true });
    expect((await own.refresh(tokens)).error).toBe("invalid_grant");
  });
});
