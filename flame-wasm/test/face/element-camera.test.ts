// What the element does with the camera. The model never arrives here, so the camera stays on and costs little.
/** @module-tag slow */
import type { Page } from "playwright-core";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { launchChromium } from "../support/flame.js";
import type { Tab } from "../support/sdk-page.js";
import { useService } from "../support/service.js";
import { addAuthenticator } from "../support/webauthn.js";
import { openLoginPage } from "./login-page.js";
import { launchWithCamera, paint, type Camera } from "./pictures.js";
import { openPage, serveSite, tracks, type Site } from "./site.js";

const service = useService();
let site: Site;
let camera: Camera;
let begin: () => Promise<object>;

const WALL = paint(640, 480, () => 150);
const STOPPED = "Stopped, because the camera must not run out of sight.";

beforeAll(async () => {
  camera = await launchWithCamera(WALL);
  site = await serveSite(async (path, response) => {
    if (path === "/begin") response.end(JSON.stringify(await begin()));
    return path === "/begin" || path === "/flame/manifest.json";
  });
});
beforeEach(() => void (begin = async () => ({ client_token: (await service.open()).token })));
afterAll(() => Promise.all([site?.close(), camera?.close()]));

async function open({ browser = camera.browser, url = site.url, attributes = "" } = {}) {
  const login = await openLoginPage(browser, url, `begin-url="/begin" finish-url="/finish" ${attributes}`);
  await login.define();
  const isLive = () => login.page.locator(".stage.live").waitFor();
  return { ...login, isLive, startCamera: () => login.page.getByLabel("Name").press("Enter").then(isLive) };
}

/** Playwright keeps every page visible, so this does what a browser does to a tab in the background. */
function hidePage(): void {
  Object.defineProperty(document, "hidden", { value: true, configurable: true });
  document.dispatchEvent(new Event("visibilitychange"));
}

const style = (selector: string, css: string) => `document.querySelector("${selector}").style.cssText = "${css}"`;
const add = (tag: string) => `document.body.appendChild(document.createElement("${tag}"))`;

describe("the camera never runs unseen", () => {
  test.each<[string, string | (() => void)]>([
    ["a page in the background", hidePage],
    ["a hidden attribute", "login.hidden = true"],
    ["a hidden route", style("main", "display: none")],
    ["visibility", style("form", "visibility: hidden")],
    ["opacity", style("main", "opacity: 0")],
    ["content-visibility", style("form", "content-visibility: hidden")],
    ["a collapsed box", style("form", "height: 0; overflow: hidden")],
    ["a panel that slid away", style("form", "position: fixed; left: -200vw")],
    ["scrolling past it", `${style("main", "height: 500vh")}; scrollTo(0, 2000)`],
    ["a view over it", `${add("div")}.style.cssText = "position: fixed; inset: 0; background: white"`],
    ["a modal dialog", `${add("dialog")}.showModal()`],
  ])("%s ends the attempt", async (_, hide) => {
    const { page, startCamera, events } = await open();
    await startCamera();
    await page.evaluate(hide);
    await expect.poll(() => tracks(page), { timeout: 10_000 }).toEqual(["ended"]);
    expect([await page.locator("[part=status]").textContent(), await events("error")]).toEqual([STOPPED, []]);
  });

  test("an element that is hidden from the start opens no camera", async () => {
    const { page } = await open({ attributes: "hidden" });
    await page.evaluate(() => window.login.start());
    expect([await page.locator("[part=status]").textContent(), await tracks(page)]).toEqual([STOPPED, []]);
  });

  test("a clear overlay, an inert form and a dimmed one hide nothing", async () => {
    const { page, startCamera } = await open();
    await startCamera();
    // The element's own looks come sooner than these.
    const letItLook = () => page.evaluate(() => new Promise((resolve) => setTimeout(resolve, 400)));
    await page.evaluate(`${add("div")}.style.cssText = "position: fixed; inset: 0"`);
    await letItLook();
    await page.evaluate(`document.forms[0].inert = true; ${style("form", "opacity: 0.5")}`);
    await letItLook();
    expect(await tracks(page)).toEqual(["live"]);
  });

  test("captureFace alone ends when its page is hidden, and does not start on a hidden one", async () => {
    const { page } = await open();
    const capture = () => page.evaluate(() => window.face.captureFace().catch(({ code }) => code));
    const capturing = capture();
    await expect.poll(() => tracks(page)).toEqual(["live"]);
    await page.evaluate(hidePage);
    expect([await capturing, await capture(), await tracks(page)]).toEqual(["aborted", "aborted", ["ended"]]);
  });
});

test("Escape cancels from the name field", async () => {
  const { page, startCamera, status } = await open();
  await startCamera();
  await page.getByLabel("Name").press("Escape");
  expect([await status(), await tracks(page)]).toEqual(["Cancelled.", ["ended"]]);
});

test("a black feed is named", async () => {
  camera.show(paint(640, 480, () => 2));
  onTestFinished(() => camera.show(WALL));
  const { page, startCamera, reach, status, events } = await open();
  await startCamera();
  await reach("error");
  expect([await events("error"), await tracks(page)]).toEqual([["camera_black"], ["ended"]]);
  expect(await status()).toBe("The camera shows only black. Uncover it, or choose another.");
});

test("a paused video is played again, and a camera that stays paused is named", async () => {
  const { page, startCamera, reach, events } = await open();
  await startCamera();
  await page.locator("video").evaluate((video: HTMLVideoElement) => video.pause());
  await expect.poll(() => page.locator("video").evaluate((video: HTMLVideoElement) => video.paused)).toBe(false);
  await page.evaluate(() => void Object.defineProperty(window.streams[0].getTracks()[0], "muted", { value: true }));
  await reach("error");
  expect([await events("error"), await tracks(page)]).toEqual([["camera_paused"], ["ended"]]);
});

test('a frame without allow="camera" is not blamed on the user, and begins no session', async () => {
  begin = () => Promise.reject(new Error("A session was begun."));
  const outer = await serveSite(undefined, "default-src *");
  onTestFinished(() => outer.close());
  const page = await openPage(camera.browser, outer.url);
  onTestFinished(() => page.close());
  await page.evaluate(`new Promise((onload) => Object.assign(${add("iframe")}, { src: "${site.url}", onload }))`);
  const frame = page.frames()[1];
  const error = await frame.evaluate(`import("/dist/element.js").then(() => new Promise((resolve) => {
    addEventListener("flame-error", ({ detail }) => resolve(detail.code + ": " + detail.message));
    Object.assign(${add("flame-login")}, { begin: () => fetch("/begin"), finish() {} }).start();
  }))`);
  expect(error).toMatch(/^camera_denied: .*allow="camera"/);
  expect(await frame.getByRole("status").textContent()).toContain("This page is not allowed to use the camera.");
});

test("another camera can be chosen, is kept for the next attempt, and gives way when it is gone", async () => {
  const browser = await launchChromium([
    "--use-fake-device-for-media-stream=device-count=2",
    "--use-fake-ui-for-media-stream",
  ]);
  onTestFinished(() => browser.close());
  const { page, startCamera, events } = await open({ browser });
  const inUse = () =>
    page.evaluate(() =>
      window.streams.flatMap((stream) => (stream.active ? stream.getTracks().map(({ label }) => label) : [])),
    );
  await startCamera();
  await page.getByRole("combobox", { name: "Camera" }).selectOption({ label: "fake_device_1" });
  await expect.poll(inUse).toEqual(["fake_device_1"]);
  expect(await events("session")).toHaveLength(1);
  await page.keyboard.press("Escape");
  await startCamera();
  expect(await inUse()).toEqual(["fake_device_1"]);

  const later = await openLoginPage(browser, site.url);
  await later.page.evaluate(() => localStorage.setItem("flame-auth:camera", "unplugged"));
  await later.define();
  await later.button("Log in with your face").click();
  await expect.poll(() => tracks(later.page)).toEqual(["live"]);
});

test("a newcomer is told what is to come; for others the camera starts beside the session, and stops at a refusal", async () => {
  const newcomer = await open();
  expect(await newcomer.page.locator("[part=note]").textContent()).toContain("Your browser will ask for the camera.");

  const { page, define, button, reach, events } = await openLoginPage(camera.browser, site.url);
  await page.evaluate(() => localStorage.setItem("flame-auth:returning", "silent"));
  await define();
  expect(await page.locator("[part=note]").isHidden()).toBe(true);
  const accept = begin;
  const onceLive = () => page.locator(".stage.live").waitFor();
  begin = () => onceLive().then(() => ({ code: "subject_locked" }));
  await button("Log in with your face").click();
  await reach("error");
  expect(await tracks(page)).toEqual(["ended"]);

  begin = () => onceLive().then(accept);
  await button("Try again").click();
  await expect.poll(() => events("session")).toHaveLength(1);
  expect(await tracks(page)).toEqual(["ended", "live"]);
  await button("Cancel").click();
  expect(await tracks(page)).toEqual(["ended", "ended"]);
});

test.each([
  [390, 664, 1.2],
  [320, 480, 0.8],
  [740, 300, 0.7],
])("at %i × %i the preview is large, and the advice and Cancel are on the screen", async (width, height, shape) => {
  const { page, startCamera } = await open();
  await page.setViewportSize({ width, height });
  await startCamera();
  const boxOf = async (part: string) => (await page.locator(`[part~=${part}]`).boundingBox())!;
  for (const box of await Promise.all(["video", "status", "cancel"].map(boxOf))) {
    expect(Math.min(box.x, box.y, width - box.x - box.width, height - box.y - box.height)).toBeGreaterThanOrEqual(0);
  }
  const video = await boxOf("video");
  expect(video.height / video.width).toBeGreaterThan(shape);
  expect(video.height).toBeGreaterThan(200);
});

test("parties that the gateway does not name stop the attempt", async () => {
  await service.client.createCollection({ id: "pinned", preset: "sface", devices: { mode: "required" } });
  begin = () => service.client.createSession("pinned", { kind: "enroll", subject: "ada" });
  const { page, events } = await open();
  for (const parties of ["https://a.example https://b.example", "https://a.example"])
    await page.evaluate((parties) => (window.login.setAttribute("parties", parties), window.login.start()), parties);
  expect([await events("error"), await tracks(page)]).toEqual([["party_mismatch", "invalid_argument"], []]);
});

describe("with passkeys", () => {
  beforeAll(async () => {
    const devices = { mode: "required", kind: "passkey", rp_id: "localhost" } as const;
    await service.client.createCollection({ id: "passkeys", preset: "sface", devices });
  });

  async function openFor(kind: "enroll" | "verify") {
    begin = () =>
      service.client.createSession("passkeys", { kind, subject: "ada", conceal: kind === "verify" || undefined });
    const login = await open({
      url: site.url.replace("127.0.0.1", "localhost"),
      attributes: 'add-device-url="/add" source="camera"',
    });
    return { ...login, authenticator: await addAuthenticator({ page: login.page } as Tab) };
  }

  const actions = (page: Page) => page.locator("[part=actions] > :visible").allTextContents();

  test('a closed prompt leads with "Try again"', async () => {
    const { page, button, reach } = await openFor("verify");
    await button("Log in with your face").click();
    await reach("error");
    expect(await actions(page)).toEqual(["Try again", "Add this device"]);
    expect(await page.locator(".primary").textContent()).toBe("Try again");
  });

  test("an old Safari gets a button for the prompt, and a cancelled enrolment leaves no passkey", async () => {
    const { page, button, isLive, authenticator } = await openFor("enroll");
    const value =
      "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/17.3 Safari/605.1.15";
    await page.evaluate((value) => void Object.defineProperty(navigator, "userAgent", { value }), value);
    await button("Log in with your face").click();
    await expect.poll(() => actions(page)).toEqual(["Continue", "Cancel"]);
    await page.keyboard.press("Enter");
    await isLive();
    expect(await authenticator.passkeys()).toHaveLength(1);
    await button("Cancel").click();
    await expect.poll(authenticator.passkeys).toEqual([]);
  });
});
