// <flame-login> up to the point where it submits. login.test.ts goes on from there.
/** @module-tag slow */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import type { Page } from "playwright-core";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { root } from "../../../scripts/lib/paths.js";
import { useService } from "../support/service.js";
import { shrink } from "./degrade.js";
import { switchColourScheme } from "./colour-scheme.js";
import { expectAccessible, openLoginPage } from "./login-page.js";
import { launchWithCamera, paint, photoFile, portrait } from "./pictures.js";
import { serveSite, tracks, type Route, type Site } from "./site.js";

const service = useService();
let site: Site;
let camera: Awaited<ReturnType<typeof launchWithCamera>>;
let route: Route | undefined;
let begun: unknown[];

beforeAll(async () => {
  // Too far away to be taken, so the element stays with the camera for as long as a test needs.
  camera = await launchWithCamera(shrink(portrait("stranger"), 3));
  site = await serveSite(async (path, response, request) => {
    if (await route?.(path, response, request)) return true;
    if (path !== "/begin") return false;
    begun.push(await json(request));
    return Boolean(response.end(JSON.stringify({ client_token: (await service.open()).token })));
  });
});
beforeEach(() => void ([route, begun] = [undefined, []]));
afterAll(() => Promise.all([site?.close(), camera?.close()]));

async function open(attributes?: string) {
  const login = await openLoginPage(camera.browser, site.url, attributes);
  await login.define();
  return login;
}

const focused = () => document.activeElement?.shadowRoot?.activeElement?.textContent;

test("works by keyboard alone, says what it is doing, and keeps the focus", async () => {
  const { page, reach, status, events } = await open();
  await expectAccessible(page, "idle");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await reach("capturing");
  await expect.poll(status).toBe("Move closer.");
  expect(await page.getByRole("button").allTextContents()).toEqual(["Cancel"]);
  expect(await page.evaluate(() => window.violations)).toEqual([]);

  expect(await page.evaluate(focused)).toBe("Cancel");
  await page.keyboard.press("Space");
  expect([await status(), await page.evaluate(focused), await tracks(page)]).toEqual([
    "Cancelled.",
    "Log in with your face",
    ["ended"],
  ]);

  await page.keyboard.press("Enter");
  await reach("capturing");
  await page.keyboard.press("Escape");
  expect(await tracks(page)).toEqual(["ended", "ended"]);
  expect(await events("error")).toEqual([]);
});

test("shows how much of the download is left, and the camera, accessibly", async () => {
  let release!: () => void;
  const held = new Promise<void>((resolve) => (release = resolve));
  route = async (path) => void (path.includes("sface.onnx") && (await held));
  const { page, button, reach, events } = await open('mode="enroll" begin-url="/begin" finish-url="/finish"');
  await button("Add your face").click();
  await expect.poll(() => page.getByRole("progressbar").getAttribute("aria-valuenow").then(Number)).toBeGreaterThan(2);
  await expect
    .poll(async () => {
      const { loaded, total } = (await events("progress")).at(-1);
      const shown = await page.locator("[part=remaining]").textContent();
      return [shown, await page.getByRole("progressbar").getAttribute("aria-valuetext")].every(
        (text) => text === `${(Math.ceil((total - loaded) / 1e5) / 10).toFixed(1)} MB left`,
      );
    })
    .toBe(true);
  await expectAccessible(page, "loading");
  release();
  await reach("capturing");
  await expectAccessible(page, "capturing");
});

test("a double click starts one attempt, which posts the form's text and no password", async () => {
  const { page, button, reach, events } = await open();
  await page.evaluate(() =>
    document.forms[0].insertAdjacentHTML(
      "beforeend",
      '<input type="password" name="secret" value="x"><input type="file" name="file">',
    ),
  );
  await button("Log in with your face").dblclick();
  await page.evaluate(() => window.login.start());
  await reach("capturing");
  await expect.poll(() => begun).toEqual([{ name: "ada" }]);
  expect([(await events("start")).length, await tracks(page)]).toEqual([1, ["live"]]);

  await page.evaluate(() => window.login.remove());
  expect(await tracks(page)).toEqual(["ended"]);
});

test("an invalid form or a page that objects starts nothing; Enter in a field starts", async () => {
  const { page, button, reach } = await open();
  await page.getByLabel("Name").fill("");
  await button("Log in with your face").click();
  await page.getByLabel("Name").fill("bo");
  await page.evaluate(() =>
    window.login.addEventListener("flame-start", (event) => event.preventDefault(), { once: true }),
  );
  await button("Log in with your face").click();
  expect(await page.evaluate(() => window.login.state)).toBe("idle");

  await page.getByLabel("Name").press("Enter");
  await reach("capturing");
  await expect.poll(() => begun).toEqual([{ name: "bo" }]);
  expect(await tracks(page)).toEqual(["live"]);
});

test("a photo with no face opens no session, and can be chosen again", async () => {
  const { page, button, reach, status, events } = await open('source="photo" begin-url="/begin" finish-url="/finish"');
  expect(await page.getByRole("button").allTextContents()).toEqual(["Use a photo"]);
  for (const count of [1, 2]) {
    const [chooser] = await Promise.all([page.waitForEvent("filechooser"), button("Use a photo").click()]);
    await chooser.setFiles(photoFile(paint(300, 300, () => 150)));
    await expect.poll(() => events("error"), { timeout: 90_000 }).toEqual(Array(count).fill("no_face"));
  }
  await reach("error");
  expect([await status(), begun, await tracks(page)]).toEqual(["No face was found.", [], []]);
  await expectAccessible(page, "photo-only");
});

test('"Try again" after a photo asks for a photo, and the camera is one button further', async () => {
  const { page, button, reach } = await open();
  await page.locator("input[type=file]").setInputFiles(photoFile(paint(300, 300, () => 150)));
  await reach("error");
  expect(await page.getByRole("button").allTextContents()).toEqual(["Try again", "Use the camera"]);
  await Promise.all([page.waitForEvent("filechooser"), button("Try again").click()]);
  expect(await tracks(page)).toEqual([]);
  await button("Use the camera").dblclick();
  await reach("capturing");
});

test.each([
  ["pointing at it", (page: Page) => page.getByRole("status").hover()],
  ["focusing it", (page: Page) => page.getByRole("button").first().focus()],
  ["typing in its form", (page: Page) => page.getByLabel("Name").fill("bo")],
])("%s starts the download, but not under Save-Data", async (_, showIntent) => {
  route = (path, response) => path.startsWith("/flame/") && Boolean(response.writeHead(404).end());
  for (const saveData of [true, false]) {
    const { page } = await open();
    const fetched = await page.evaluateHandle((saveData) => {
      Object.defineProperty(navigator, "connection", { value: { saveData } });
      const urls: string[] = [];
      const realFetch = fetch;
      window.fetch = (url, request) => (urls.push(String(url)), realFetch(url, request));
      return urls;
    }, saveData);
    await showIntent(page);
    await page.evaluate(() => new Promise(requestAnimationFrame));
    expect(await fetched.jsonValue()).toEqual(saveData ? [] : [expect.stringContaining("/flame/manifest.json")]);
  }
});

test("a wait is told in the page's language, and so is its end", async () => {
  let seconds = 3600;
  route = (path, response) =>
    path === "/begin" &&
    Boolean(response.writeHead(429, { "retry-after": seconds }).end('{"code":"too_many_attempts"}'));
  const { page, button, reach, status } = await open();
  await page.evaluate(() => void (document.documentElement.lang = "nl"));
  await button("Log in with your face").click();
  await reach("error");
  expect(await status()).toBe("Too many attempts. Try again in 60 minutes.");
  for (const [texts, shown] of [
    [{ too_many_attempts: "Te vaak." }, "Te vaak."],
    [{ wait: "Opnieuw {when}." }, "Opnieuw over 60 minuten."],
  ] as const) {
    await page.evaluate((texts) => void (window.login.texts = texts), texts);
    expect(await status()).toBe(shown);
  }
  seconds = 1;
  await button("Try again").click();
  await expect.poll(status).toBe("You can try again now.");
});

test("a browser that is too old is told so at once, even with no constructed style sheets", async () => {
  const { page, define, status, events } = await openLoginPage(camera.browser, site.url);
  await page.evaluate(
    "delete window.OffscreenCanvas; delete ShadowRoot.prototype.adoptedStyleSheets; delete window.CSSStyleSheet",
  );
  await define();
  await page.evaluate(() => window.login.reset());
  expect(await status()).toBe("This browser is too old for face login. Update it, or use another.");
  expect([
    await page.getByRole("status").isVisible(),
    await page.getByRole("button").count(),
    await events("error"),
  ]).toEqual([true, 0, ["unsupported_browser"]]);
});

test("without light-dark() the main button keeps its background", async () => {
  // To Chromium, a misspelt function is what light-dark() is to a browser that lacks it.
  const script = readFileSync(join(root, "dist/face.js"), "utf8").replaceAll("light-dark(", "not-in-this-browser(");
  route = (path, response) =>
    path === "/dist/face.js" && Boolean(response.writeHead(200, { "content-type": "text/javascript" }).end(script));
  const { page, button } = await open();
  await switchColourScheme(page, "dark");
  const colours = await button("Log in with your face").evaluate((node) => [
    getComputedStyle(node).backgroundColor,
    getComputedStyle(node).color,
  ]);
  expect(colours).toEqual(["rgb(194, 65, 12)", "rgb(255, 255, 255)"]);
});

test.each([
  [429, '{"code":"too_many_attempts"}', "too_many_attempts", "Too many attempts. Please wait a little and try again."],
  [400, '{"code":"constructor","detail":"<b>secret</b>"}', "constructor", "Something went wrong. Please try again."],
  [500, "<h1>Oops</h1>", "backend_error", "Something went wrong. Please try again."],
  [200, '{"code":"subject_locked"}', "subject_locked", "Face login is locked for this account."],
  [200, "<h1>Home</h1>", "backend_error", "Something went wrong. Please try again."],
])("a backend that answers %i %s gives %s, and the camera never opens", async (code, body, error, text) => {
  route = (path, response) => path === "/begin" && Boolean(response.writeHead(code).end(body));
  const { page, button, reach, status, events } = await open();
  await button("Log in with your face").click();
  await reach("error");
  expect([await events("error"), await status(), await tracks(page)]).toEqual([[error], text, []]);
  if (code === 429) await expectAccessible(page, "error");
});

test("leaving the page puts it back to the start, with no error", async () => {
  const { page, button, reach, events } = await open();
  await button("Log in with your face").click();
  await reach("capturing");
  await page.evaluate(() => dispatchEvent(new Event("pagehide")));
  await reach("idle");
  expect([await events("error"), await tracks(page)]).toEqual([[], ["ended"]]);
});

test("with nowhere to begin, it says so before it opens the camera", async () => {
  const { page, button, events } = await open("");
  await button("Log in with your face").click();
  expect([await events("error"), await tracks(page)]).toEqual([["invalid_argument"], []]);
});

test("texts and callbacks may be set before the element is defined, and texts stay text", async () => {
  const { page, define, button, reach, status } = await openLoginPage(camera.browser, site.url, "");
  await page.evaluate(() => {
    window.login.texts = { start_login: "<i>Anmelden</i>", name_taken: "Der Name ist vergeben." };
    window.login.finish = () => ({ outcome: "rejected" });
    window.login.begin = () => Promise.reject(Object.assign(new Error("taken"), { code: "name_taken" }));
  });
  await define();
  await button("<i>Anmelden</i>").click();
  await reach("error");
  expect(await status()).toBe("Der Name ist vergeben.");
  await page.evaluate(() => void (window.login.texts = { error: "Fehler" }));
  expect(await status()).toBe("Fehler");
});

test("custom properties and parts theme it", async () => {
  const { page, button } = await open();
  await page.evaluate(() => {
    const sheet = new CSSStyleSheet();
    sheet.replaceSync("main { --flame-accent: rgb(0, 0, 200) } flame-login::part(start) { border-radius: 1px }");
    document.adoptedStyleSheets = [sheet];
  });
  const style = await button("Log in with your face").evaluate((node) => [
    getComputedStyle(node).backgroundColor,
    getComputedStyle(node).borderRadius,
  ]);
  expect(style).toEqual(["rgb(0, 0, 200)", "1px"]);
});
