// The handler's codes, links and lists of devices, against real servers.
import { devicePublicKey } from "flame-auth";
import { describe, expect, test, vi } from "vitest";
import { addressOf } from "../../sdk/server/handler/address.js";
import { STRANGER } from "../support/account.js";
import { useService } from "../support/service.js";
import { ADA, BO, Browser, letPass, newApp, ORIGIN, traceOf, watchLog } from "./app.js";

const service = useService();

async function loggedIn() {
  const app = await newApp(service);
  const owner = await app.enrolled();
  expect(await owner.logIn()).toBe("accepted");
  return { app, owner };
}

describe("a code", () => {
  test("adds the browser that asked, with the face, after any failed capture, and tells the app", async () => {
    const { app, owner } = await loggedIn();
    const phone = app.browser();
    const { code } = await app.askForCode(phone);
    expect([code, app.sendCode.mock.lastCall![0]]).toEqual([expect.stringMatching(/^[0-9A-Z]{10}$/), ADA]);

    expect(await phone.attempt("recover", { code: "0".repeat(10) })).toBe("wrong_code");
    await phone.call("cancel", { attempt: (await phone.begin("recover", { code })).attempt });
    expect(await phone.attempt("recover", { code }, STRANGER)).toBe("rejected");
    expect(await phone.logIn()).toBe("device_not_recognised");

    const typed = ` ${code.slice(0, 5)}-${code.slice(5)} `.toLowerCase().replaceAll("0", "o").replaceAll("1", "l");
    expect(await phone.attempt("recover", { code: typed })).toBe("accepted");
    const added = (await phone.devices()).find(({ current }) => current);
    expect(added).toMatchObject({ name: "Firefox on Android" });
    expect(app.onDeviceAdded.mock.lastCall).toEqual([
      ADA.id,
      { device: { id: added.id, kind: "browser" }, deviceName: "Firefox on Android" },
    ]);
    expect([await phone.logIn(), (await owner.devices()).length]).toEqual(["accepted", 2]);
  });

  test("is neither good nor spent in the mail app's browser", async () => {
    const { app } = await loggedIn();
    const [asker, mailApp] = [app.browser(), app.browser()];
    const code = await app.askForCode(asker);
    expect(await mailApp.attempt("recover", code)).toBe("code_expired");
    await app.askForCode(mailApp);
    expect(await mailApp.attempt("recover", code)).toBe("wrong_code");
    expect(await asker.attempt("recover", code)).toBe("accepted");
  });

  test("is dead once used, also with a copy of its cookie, and also after its device is removed", async () => {
    const { app, owner } = await loggedIn();
    const holder = app.browser();
    const code = await app.askForCode(holder);
    const copy = () => Object.assign(app.browser(), { cookies: new Map(kept) });
    const kept = new Map(holder.cookies);
    const unclaimed = await copy().begin("recover", code);

    expect(await holder.attempt("recover", code)).toBe("accepted");
    await expect(unclaimed.upload()).rejects.toMatchObject({ code: "devices_changed" });
    expect(await copy().attempt("recover", code)).toBe("code_expired");

    await owner.call("remove", { device: (await owner.devices()).find(({ current }) => !current).id });
    expect(await holder.attempt("recover", code)).toBe("code_expired");
    expect(await owner.devices()).toHaveLength(1);
  });

  test("lasts ten minutes", async () => {
    const { app } = await loggedIn();
    const browser = app.browser();
    const code = await app.askForCode(browser);
    letPass(590);
    expect((await browser.call("recover", code)).status).toBe(200);
    letPass(11);
    expect(await browser.attempt("recover", code)).toBe("code_expired");
  });

  test("tells somebody who never enrolled so, and does not wake up when they do", async () => {
    const app = await newApp(service);
    const browser = app.browser();
    const code = await app.askForCode(browser);
    expect(await browser.attempt("recover", code)).toBe("not_enrolled");
    expect(await app.browser().as(ADA).attempt("confirm")).toBe("not_enrolled");
    await app.enrolled();
    expect(await browser.attempt("recover", code)).toBe("code_expired");
  });

  test("is asked for alike by any name, over the limit too, and is sent only to users", async () => {
    const { app } = await loggedIn();
    app.users.push({ id: "x".repeat(255), name: "山".repeat(99) });
    const known = await traceOf(app.browser(), "code", "ada");
    expect(known.body).toEqual({});
    for (const name of ["nobody", "bo", "山".repeat(99), "ada", "ada", "ada", "ada"])
      expect((await traceOf(app.browser(), "code", name)).seen).toEqual(known.seen);
    await app.askForCode(app.browser(), { username: "bo" });
    const sentTo = app.sendCode.mock.calls.map(([{ id }]) => id);
    expect(sentTo).toEqual([ADA.id, BO.id, "x".repeat(255), ADA.id, ADA.id, BO.id]);
  });

  test("is limited for one user at one address, and those that were sent stay good", async () => {
    const { app } = await loggedIn();
    const [impatient, elsewhere] = [app.browser(), app.browser()];
    const first = await app.askForCode(impatient);
    for (let more = 0; more < 8; more++) await impatient.call("code", { username: "ada" });
    elsewhere.headers["x-forwarded-for"] = "192.0.2.1, 198.51.100.7";
    await app.askForCode(app.browser(), { username: "bo" });
    await app.askForCode(elsewhere);
    expect(app.sendCode).toHaveBeenCalledTimes(5);
    expect((await impatient.call("recover", first)).status).toBe(200);
    letPass(601);
    expect(await impatient.attempt("recover", await app.askForCode(impatient))).toBe("accepted");
  });

  test("is sent after the answer, which a failure does not change, and the host is kept alive for it", async () => {
    const log = watchLog();
    const app = await newApp(service);
    app.sendCode.mockRejectedValue(new Error("no mail today"));
    const waitUntil = vi.fn();
    const response = await app.face.handle(app.browser().request("code", { username: "ada" }), { waitUntil });
    expect([response.status, app.sendCode.mock.calls]).toEqual([200, []]);
    await waitUntil.mock.lastCall![0];
    expect(log()).toContain("no mail today");
  });

  test("goes to the logged-in user on a new device, and does not exist without sendCode", async () => {
    const { app } = await loggedIn();
    const laptop = app.browser().as(ADA);
    expect(await laptop.attempt("confirm")).toBe("device_not_recognised");
    expect(await laptop.attempt("recover", await app.askForCode(laptop, {}))).toBe("accepted");
    expect((await laptop.call("link", {})).status).toBe(200);

    const without = (await newApp(service, { sendCode: undefined })).browser();
    expect((await without.begin("login", { username: "ada" })).recovery).toBe(false);
    expect((await without.call("code", { username: "ada" })).body.code).toBe("no_recovery");
  });

  test.for([
    ["192.0.2.1", "192.0.2.1"],
    ["::ffff:192.0.2.1", "192.0.2.1"],
    ["192.0.2.1:5000", "192.0.2.1"],
    ["2001:DB8::a:b:c:d", "2001:db8:0:0::/64"],
    ["[2001:db8:0:1::1]:5000", "2001:db8:0:1::/64"],
  ])("counts %s as %s, whatever the client says of itself", ([address, counted]) => {
    const headers = { "x-forwarded-for": `203.0.113.9, ${address}`, "cf-connecting-ip": "203.0.113.9" };
    expect(addressOf(new Request(ORIGIN, { headers }), undefined)).toBe(counted);
  });
});

describe("a link", () => {
  test("is not spent by opening it, and adds one device, with the face", async () => {
    const { app, owner } = await loggedIn();
    const { url } = (await owner.call("link", {})).body;
    const [page, link] = url.split("#flame-link=");
    expect(page).toBe(`${ORIGIN}/face/add-device`);
    const opened = await app.face.handle(new Request(page));
    expect([await opened.text(), opened.headers.get("cache-control")]).toEqual([
      expect.stringContaining("<flame-login api="),
      "no-store",
    ]);
    expect(await app.browser().attempt("join", { link }, STRANGER)).toBe("rejected");

    const phone = app.browser();
    expect(await phone.attempt("join", { link })).toBe("accepted");
    expect([await phone.logIn(), await app.browser().attempt("join", { link })]).toEqual(["accepted", "link_expired"]);
  });

  test("adds one device when two race", async () => {
    const { app, owner } = await loggedIn();
    const link = await owner.makeLink();
    const outcomes = await Promise.all([1, 2, 3].map(() => app.browser().attempt("join", link)));
    expect(outcomes.filter((outcome) => outcome === "accepted")).toHaveLength(1);
    expect(await owner.devices()).toHaveLength(2);
  });

  test("ends after ten minutes, or with a revocation, and a code's cookie is none", async () => {
    const { app, owner } = await loggedIn();
    const [link, browser] = [await owner.makeLink(), app.browser()];
    await browser.call("code", { username: "ada" });
    expect(await browser.attempt("join", { link: [...browser.cookies.values()][0] })).toBe("link_expired");
    letPass(601);
    expect(await browser.attempt("join", link)).toBe("link_expired");
    vi.useRealTimers();
    await service.client.revokeSubject(app.collection, ADA.id);
    expect(await browser.attempt("join", link)).toBe("link_expired");
  });

  test("can be made by the app, for its own page", async () => {
    const app = await newApp(service, { linkPage: "/phone" });
    expect(await app.face.linkFor(ADA)).toBeNull();
    await app.enrolled();
    const [page, link] = (await app.face.linkFor(ADA))!.url.split("#flame-link=");
    expect([page, await app.browser().attempt("join", { link })]).toEqual([`${ORIGIN}/phone`, "accepted"]);
  });
});

describe("a fresh login", () => {
  async function expectNone(browser: Browser) {
    for (const route of ["enroll", "link", "remove"])
      expect((await browser.call(route, { device: "any" })).body.code).toBe("fresh_login_required");
    expect((await browser.call("devices")).body.fresh).toBe(false);
  }

  test("is not the app's cookie, an enrolment, a failed login or another user's login", async () => {
    const app = await newApp(service);
    const owner = await app.enrolled();
    await expectNone(app.browser().as(ADA));
    await owner.logIn("ada", STRANGER);
    await expectNone(owner);
    expect(await owner.as(BO).attempt("enroll")).toBe("enrolled");
    expect(await owner.logIn("bo")).toBe("accepted");
    await expectNone(owner.as(ADA));
  });

  test("lasts five minutes", async () => {
    const { app, owner } = await loggedIn();
    letPass(290);
    expect(await app.face.freshLogin(ADA.id, owner.request("devices"))).toMatchObject({ kind: "browser" });
    letPass(11);
    await expectNone(owner);
    expect(await app.face.freshLogin(ADA.id, owner.request("devices"))).toBeNull();
  });

  test("is none at a terminal", async () => {
    const { app } = await loggedIn();
    const terminal = app.browser();
    const public_key = await devicePublicKey({ deviceKey: await terminal.key });
    await service.client.createTerminal(app.collection, { name: "door", public_key });
    expect(await terminal.logIn()).toBe("accepted");
    expect(app.logIn.mock.lastCall![2]).toMatchObject({ device: { kind: "terminal" } });
    await expectNone(terminal);
  });

  test("ends with its device, and so do the link and the enrolment that it began", async () => {
    const { app, owner: lost } = await loggedIn();
    const [{ id }] = await lost.devices();
    const found = app.browser();
    await found.attempt("join", await lost.makeLink());
    const [link, enrolment] = [await lost.makeLink(), await lost.begin("enroll")];

    for (const device of [id, id, ".."]) expect((await found.call("remove", { device })).status).toBe(200);
    expect(app.onDeviceRemoved.mock.calls).toEqual([[ADA.id, { device: { id, kind: "browser" } }]]);
    await expectNone(lost);
    await expect(enrolment.upload(STRANGER)).rejects.toMatchObject({ code: "devices_changed" });
    expect([await lost.attempt("join", link), await lost.logIn()]).toEqual(["link_expired", "device_not_recognised"]);
  });
});

test("a user lists and removes only their own devices", async () => {
  const { app, owner } = await loggedIn();
  expect((await app.browser().as(BO).call("devices")).body).toMatchObject({ enrolled: false, devices: [] });
  const bo = await app.enrolled(BO);
  const devices = await bo.devices();
  expect(devices).toMatchObject([{ name: "Firefox on Android", kind: "browser", current: true }]);
  await owner.call("remove", { device: devices[0].id });
  expect(await bo.devices()).toEqual(devices);
});
