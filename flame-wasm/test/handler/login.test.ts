// The handler's settings, logins and enrolments, against real servers.
import { devicePublicKey } from "flame-auth";
import { faceLogin, Refusal } from "flame-auth/server";
import { describe, expect, test, vi } from "vitest";
import { deviceNameOf } from "../../sdk/server/handler/device-name.js";
import { FACE, STRANGER } from "../support/account.js";
import { freePort } from "../support/flame.js";
import { COLLECTION, useService } from "../support/service.js";
import { ADA, BO, Browser, letPass, newApp, ORIGIN, traceOf, watchLog } from "./app.js";

const service = useService();

describe("the settings", () => {
  test.for([
    [{ url: undefined }, "url"],
    [{ apiKey: undefined }, "apiKey"],
    [{ apiKey: "a wrong key" }, "apiKey"],
    [{ origin: undefined }, "origin"],
    [{ origin: "https://app.example/login" }, "origin"],
    [{ secret: undefined }, "secret"],
    [{ secret: "short" }, "secret"],
    [{ collection: "none" }, "does not exist"],
    [{ collection: COLLECTION }, 'mode: "required"'],
    [{ logIn: undefined }, "logIn"],
    [{ sendCode: "mail" }, "sendCode"],
    [{ parties: ["https://one.example"] }, "parties"],
    [{ linkPage: "//elsewhere.example" }, "linkPage"],
    [{ findUser: () => ({ id: 7, name: "ada" }) }, "findUser"],
  ] as const)("%j is refused at first use, by name", async ([change, cause]) => {
    const log = watchLog();
    const { options } = await newApp(service);
    const face = faceLogin({ ...options, ...change });
    expect(log()).toBe("");
    expect(await new Browser(face.handle).call("login", { username: "ada" })).toMatchObject({
      status: 500,
      body: { code: "misconfigured", detail: expect.stringContaining(cause) },
    });
    expect(log()).toContain(cause);
  });

  test("optional devices are refused until they are required, and a later change lets no photo in", async () => {
    watchLog();
    const app = await newApp(service, {}, { devices: { mode: "optional" } });
    expect(await app.browser().logIn()).toBe("misconfigured");
    await service.client.updateCollection(app.collection, { devices: { mode: "required" } });
    await app.enrolled();
    await service.client.updateCollection(app.collection, { devices: null });
    expect(await app.browser().logIn()).toBe("rejected");
    expect(app.logIn).not.toHaveBeenCalled();
  });

  test("a gateway that is down is an outage, whose address the page is not told", async () => {
    watchLog();
    const app = await newApp(service, { url: `http://127.0.0.1:${await freePort()}` });
    const { status, body } = await app.browser().call("login", { username: "ada" });
    expect([status, body.code, body.detail.includes("127.0.0.1")]).toEqual([503, "unavailable", false]);
  });

  test("the page is given the parties, and the passkey the account's name", async () => {
    const parties = ["https://one.example", "https://two.example"] as const;
    const app = await newApp(
      service,
      { parties },
      { devices: { mode: "required", kind: "passkey", rp_id: "app.example" } },
    );
    app.users.push({ id: "long", name: "山".repeat(30) });
    const begun = await app.browser().as(app.users[2]).begin("enroll");
    expect(begun).toMatchObject({ parties, account_name: "山".repeat(21) });
    const headers = { authorization: `Bearer ${begun.client_token}`, origin: ORIGIN };
    const described = await (await fetch(`${app.url}/v1/client/session`, { headers })).json();
    expect(described.device.passkey_name).toBe("山".repeat(21));
  });
});

describe("a login", () => {
  test("needs the face and the device, calls logIn only then, and tells no reason", async () => {
    const app = await newApp(service);
    const owner = await app.enrolled();
    owner.cookies.clear();
    const wrong = await owner.begin("login", { username: "ada" });
    await wrong.upload(STRANGER);
    expect(await wrong.finish()).toEqual({ outcome: "rejected" });
    expect(await app.browser().logIn()).toBe("device_not_recognised");
    expect(await (await owner.begin("login", { username: "ada" })).finish()).toMatchObject({ code: "session_pending" });
    expect(app.logIn).not.toHaveBeenCalled();

    expect(await owner.logIn(" ada ")).toBe("accepted");
    const [{ id }] = await owner.devices();
    expect(app.logIn.mock.calls).toEqual([[ADA.id, expect.any(Request), { device: { id, kind: "browser" } }]]);
  });

  test("shows a stranger the same for a known, an unenrolled and an unknown name", async () => {
    const app = await newApp(service);
    await app.enrolled();
    app.users.push({ id: "x".repeat(255), name: "long" });
    const known = await traceOf(app.browser(), "login", "ada");
    expect(JSON.parse(known.calls[0].body)).toEqual({ kind: "verify", subject: ADA.id, conceal: true });
    for (const name of ["bo", "long", "nobody at all"]) {
      expect((await traceOf(app.browser(), "login", name)).seen).toEqual(known.seen);
      expect(await app.browser().logIn(name)).toBe("device_not_recognised");
    }
  });

  test("never takes the typed name for the subject", async () => {
    const app = await newApp(service);
    const owner = await app.enrolled();
    expect((await traceOf(owner, "login", ADA.id)).calls[0].body).not.toContain(ADA.id);
    expect(await owner.logIn(ADA.id)).toBe("device_not_recognised");
  });

  test("works in two tabs at once, and on a second server", async () => {
    const app = await newApp(service);
    const owner = await app.enrolled();
    const tabs = [await owner.begin("login", { username: "ada" }), await owner.begin("login", { username: "ada" })];
    const elsewhere = Object.assign(new Browser(faceLogin(app.options).handle), { cookies: owner.cookies });
    for (const tab of tabs) await tab.upload();
    expect(await tabs[0].finish()).toEqual({ outcome: "accepted" });
    expect((await elsewhere.call("finish", { attempt: tabs[1].attempt })).body).toEqual({ outcome: "accepted" });
    expect([...owner.cookies.keys()].filter((name) => name.includes("attempt"))).toEqual([]);
  });

  test("is finished once, and only by the browser that began it", async () => {
    const app = await newApp(service);
    const owner = await app.enrolled();
    const { attempt, upload, finish } = await owner.begin("login", { username: "ada" });
    await upload();
    const copy = Object.assign(app.browser(), { cookies: new Map(owner.cookies) });
    expect((await app.browser().call("finish", { attempt })).body.code).toBe("attempt_expired");
    expect(await finish()).toEqual({ outcome: "accepted" });
    expect((await copy.call("finish", { attempt })).body.code).toBe("attempt_expired");
    expect(app.logIn).toHaveBeenCalledOnce();
  });

  test("tells the owner's device of a wait, but not a terminal, and only the app's log of a lock", async () => {
    const app = await newApp(service, {}, { limits: { delay_after: 1, delay_seconds: 3600 } });
    const [owner, terminal] = [await app.enrolled(), app.browser()];
    const public_key = await devicePublicKey({ deviceKey: await terminal.key });
    await service.client.createTerminal(app.collection, { name: "door", public_key });
    async function answerTo(browser: Browser) {
      const { upload, finish } = await browser.begin("login", { username: "ada" });
      await upload();
      return finish();
    }
    await owner.logIn("ada", STRANGER);
    expect(await answerTo(owner)).toEqual({ outcome: "rejected", retry_at: expect.any(String) });
    expect(await answerTo(terminal)).toEqual({ outcome: "rejected" });
    expect(app.onResult.mock.lastCall).toMatchObject([{ reason: "too_many_attempts" }, { flow: "login" }]);
  });

  test("can be barred by the app, and shows nothing of the app's faults", async () => {
    const log = watchLog();
    const app = await newApp(service);
    const owner = await app.enrolled();
    app.logIn.mockRejectedValueOnce(new Refusal(403, "disabled", "The account is disabled."));
    expect(await owner.logIn()).toBe("disabled");
    app.logIn.mockRejectedValueOnce(new Error("the database's password"));
    expect(await owner.logIn()).toBe("backend_error");
    expect(log()).toContain("the database's password");
    expect(await app.face.freshLogin(ADA.id, owner.request("devices"))).toBeNull();
  });

  test("that is cancelled leaves no cookie and no usable token", async () => {
    const owner = await (await newApp(service)).enrolled();
    const { attempt, upload } = await owner.begin("login", { username: "ada" });
    expect((await owner.call("cancel", { attempt })).setCookies).toEqual([expect.stringContaining("Max-Age=0")]);
    await expect(upload()).rejects.toMatchObject({ code: "token_expired" });
  });
});

describe("a cookie", () => {
  test.for([
    [ORIGIN, /^__Host-flame-attempt\.[\w-]+=[\w-]+; Max-Age=900; Path=\/; HttpOnly; SameSite=Lax; Secure$/],
    ["http://localhost:3000", /^flame-attempt\.[\w-]+=[\w-]+; Max-Age=900; Path=\/; HttpOnly; SameSite=Lax$/],
  ] as const)("on %s has its attributes, and is not cached", async ([origin, form]) => {
    const { setCookies, headers } = await (
      await newApp(service, { origin })
    )
      .browser()
      .call("login", { username: "ada" });
    expect([setCookies, headers.get("cache-control")]).toEqual([[expect.stringMatching(form)], "no-store"]);
  });

  test("opens only unchanged, in time, and for its own purpose, collection and secret", async () => {
    const app = await newApp(service);
    const owner = await app.enrolled();
    const { attempt, upload } = await owner.begin("login", { username: "ada" });
    await upload();
    const name = `__Host-flame-attempt.${attempt}`;
    const sealed = owner.cookies.get(name)!;
    const finish = async (browser: Browser, value: string) => {
      browser.cookies.set(name, value);
      return (await browser.call("finish", { attempt })).body;
    };
    const changed = sealed.slice(0, 30) + (sealed[30] === "A" ? "B" : "A") + sealed.slice(31);
    const otherSecret = new Browser(faceLogin({ ...app.options, secret: "another".repeat(5) }).handle);
    const refusals = [
      await finish(owner, changed),
      await finish(owner, owner.cookies.get("__Host-flame-device")!),
      await finish((await newApp(service)).browser(), sealed),
      await finish(otherSecret, sealed),
    ];
    letPass(901);
    refusals.push(await finish(owner, sealed));
    vi.useRealTimers();
    expect(refusals.map(({ code }) => code)).toEqual(Array(5).fill("attempt_expired"));
    expect(await finish(owner, sealed)).toEqual({ outcome: "accepted" });
  });

  test("does not pile up", async () => {
    const browser = (await newApp(service)).browser();
    for (let round = 0; round < 12; round++)
      for (const route of ["login", "code"]) await browser.call(route, { username: "ada" });
    expect(browser.request("devices").headers.get("cookie")!.length).toBeLessThan(5500);
    expect(browser.cookies.size).toBe(12);
  });
});

describe("a request", () => {
  const CHANGES = ["login", "enroll", "confirm", "code", "recover", "join", "finish", "cancel", "link", "remove"];

  test("changes nothing unless it is a POST from the origin", async () => {
    const owner = await (await newApp(service)).enrolled();
    for (const route of CHANGES) expect((await owner.call(route)).status).toBe(404);
    for (const origin of [
      "https://other.example",
      "https://sub.app.example",
      "http://app.example",
      "null",
      undefined,
    ]) {
      owner.headers = origin ? { origin } : {};
      for (const route of CHANGES)
        expect(await owner.call(route, { username: "ada" })).toMatchObject({
          status: 403,
          body: { code: "wrong_origin" },
          setCookies: [],
        });
    }
  });

  test.for([
    ["login", "{", "invalid_request"],
    ["login", "[]", "invalid_request"],
    ["login", "{}", "name_required"],
    ["login", '{"username":{"$ne":1}}', "name_required"],
    ["login", JSON.stringify({ username: "x".repeat(20_000) }), "body_too_large"],
    ["finish", '{"attempt":7}', "invalid_request"],
    ["finish", '{"attempt":"a\\r\\nb"}', "attempt_expired"],
    ["join", '{"link":"%"}', "link_expired"],
    ["constructor", "{}", "not_found"],
  ])("to %s with a bad body is refused (%#)", async ([route, body, code]) => {
    const { face } = await newApp(service);
    const request = new Request(`${ORIGIN}/face/${route}`, { method: "POST", headers: { origin: ORIGIN }, body });
    expect((await (await face.handle(request)).json()).code).toBe(code);
  });
});

describe("an enrolment", () => {
  test("needs a logged-in user, logs nobody in, and ends only for the user who began it", async () => {
    const app = await newApp(service);
    const browser = app.browser();
    for (const route of ["enroll", "confirm", "link", "remove", "code"])
      expect((await browser.call(route, { device: "a" })).body.code).toBe("not_logged_in");
    expect((await browser.call("devices")).status).toBe(401);

    const { upload, finish } = await browser.as(ADA).begin("enroll");
    browser.as(BO);
    expect((await finish()).code).toBe("not_logged_in");
    await expect(upload()).rejects.toMatchObject({ code: "token_expired" });
    await app.enrolled();
    expect(app.logIn).not.toHaveBeenCalled();
  });

  test("that was begun with a stolen cookie before the owner's adds nothing after it", async () => {
    const app = await newApp(service);
    const early = await app.browser().as(ADA).begin("enroll");
    await app.enrolled();
    await expect(early.upload(STRANGER)).rejects.toMatchObject({ code: "devices_changed" });
  });

  test("of another face follows a fresh login, and is no new device", async () => {
    const app = await newApp(service);
    const owner = await app.enrolled();
    expect(await owner.attempt("enroll", {}, STRANGER)).toBe("fresh_login_required");
    expect(await owner.attempt("confirm", {}, FACE)).toBe("accepted");
    expect(await owner.attempt("enroll", {}, STRANGER)).toBe("enrolled");
    expect([app.logIn.mock.calls.length, app.onDeviceAdded.mock.calls.length]).toEqual([0, 1]);
    expect(await owner.logIn("ada", STRANGER)).toBe("accepted");
  });

  test("starts afresh once support has erased the subject", async () => {
    const app = await newApp(service);
    await app.enrolled();
    await service.client.deleteSubject(app.collection, ADA.id);
    expect(await app.browser().as(ADA).attempt("enroll", {}, STRANGER)).toBe("enrolled");
  });
});

test.for([
  ["Mozilla/5.0 (Android 14; Mobile; rv:140.0) Gecko/140.0 Firefox/140.0", "Firefox on Android"],
  [
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 Chrome/140.0 Safari/537.36 Edg/140.0",
    "Edge on Windows",
  ],
  [
    "Mozilla/5.0 (iPhone; CPU iPhone OS 18_0 like Mac OS X) AppleWebKit/605.1.15 Version/18.0 Safari/604.1",
    "Safari on iPhone",
  ],
  ["Mozilla/5.0 (iPad; CPU OS 18_0 like Mac OS X) AppleWebKit/605.1.15 CriOS/140.0 Safari/604.1", "Chrome on iPad"],
  [
    "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 Version/18.0 Safari/605.1.15",
    "Safari on Mac",
  ],
  ["Mozilla/5.0 (X11; CrOS x86_64 14541.0.0) AppleWebKit/537.36 Chrome/140.0 Safari/537.36", "Chrome on Chromebook"],
  ["Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 HeadlessChrome/140.0 Safari/537.36", "Chrome on Linux"],
  ["Mozilla/5.0 (Linux; Android 10; K) SamsungBrowser/28.0 Chrome/130.0 Safari/537.36", "Samsung Internet on Android"],
  ["Mozilla/5.0 (Linux; Android 14; Pixel 8; wv) AppleWebKit/537.36 Chrome/140.0 Safari/537.36", "An app on Android"],
  ["<b>Your own phone</b>", "A browser"],
])("%s is named %s", ([agent, name]) => {
  expect(deviceNameOf(new Headers({ "user-agent": agent }))).toBe(name);
});
