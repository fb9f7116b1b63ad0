// examples/nextjs, in a production build, with real servers and Chromium.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { FlameClient } from "flame-auth/server";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { snippetsUnder } from "../face/guide.js";
import { launchWithCamera, paint, photoFile, type Who } from "../face/pictures.js";
import { openPage } from "../face/site.js";
import { launchChromium, startFlame, type TestFlame } from "../support/flame.js";
import { startNextApp } from "./app.js";

const SLOW = { timeout: 400_000 };
const [logInFromPhoto] = snippetsUnder("Test your login with no camera");

let flame: TestFlame;
let app: Awaited<ReturnType<typeof startNextApp>>;
let browser: Browser;
/** On the device that enrolled. */
let page: Page;
const faults: string[] = [];

const givePhoto = (page: Page, who: Who) =>
  page.locator("flame-login:not([defer-hydration]) input[type=file]").setInputFiles(photoFile(who));

beforeAll(async () => {
  flame = await startFlame();
  app = await startNextApp(flame);
  browser = await launchChromium();
  page = await openPage(browser, `${app.url}/pretend-login`);
  page.on("pageerror", (error) => faults.push(error.message));
  await givePhoto(page, "person");
  await page.getByText("Your face was added.").waitFor();
}, 900_000);

beforeEach(() => page.context().clearCookies());

afterAll(() => Promise.all([browser?.close(), app?.close(), flame?.close()]));

test("the build says so when a Server Component imports the element", () => {
  expect(app.buildLog).toContain('"flame-auth/element" was imported in a Server Component');
});

test(
  "the example refuses a stranger, logs the owner in as the guide tests it, and keeps Back from showing the account",
  SLOW,
  async () => {
    await page.goto(app.url);
    await page.getByLabel("User name").fill("ada");
    await givePhoto(page, "stranger");
    await page.getByText("We could not recognise you.").waitFor();

    const folder = mkdtempSync(join(tmpdir(), "flame-photo-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    writeFileSync(join(folder, "ada.jpg"), photoFile("samePerson").buffer);
    const source = logInFromPhoto.replace('"ada.jpg"', JSON.stringify(join(folder, "ada.jpg")));
    await new Function("page", `return (async () => { ${source} })()`)(page);
    await page.getByRole("heading", { name: "ada" }).waitFor();
    expect((await page.context().cookies()).filter(({ name }) => name.includes("attempt"))).toEqual([]);

    await page.getByRole("button", { name: "Log out" }).click();
    await page.getByRole("heading", { name: "Log in" }).waitFor();
    await page.goBack();
    await page.getByRole("heading", { name: "Log in" }).waitFor();
    expect(faults).toEqual([]);
  },
);

test("a Server Action's refusal keeps its code, and its redirect is no error", SLOW, async () => {
  await page.goto(`${app.url}/by-actions`);
  await page.evaluate(() => {
    window.codes = [];
    addEventListener("flame-error", ({ detail }) => window.codes.push(detail.code));
  });
  await page.getByRole("textbox").fill("nobody");
  await givePhoto(page, "samePerson");
  await page.locator("flame-login[data-state=error]").waitFor();
  await page.getByRole("textbox").fill("ada");
  await givePhoto(page, "samePerson");
  await page.getByRole("heading", { name: "ada" }).waitFor();
  expect(await page.evaluate(() => window.codes)).toEqual(["no_such_user"]);
});

test(
  "an element that is defined before hydration waits for it, and then keeps its props and its first result",
  SLOW,
  async () => {
    let hydrate!: () => void;
    const held = new Promise<void>((resolve) => (hydrate = resolve));
    await page.route("**/_next/static/**/*.js", (route) => held.then(() => route.continue()));
    await page.goto(`${app.url}/client`, { waitUntil: "commit" });
    await page.locator("flame-login").waitFor({ state: "attached" });
    await page.evaluate("import('/flame/flame-login.js').then(() => undefined)");
    await page.getByRole("button", { name: "Log in with your face" }).click({ force: true });
    expect(await page.locator("flame-login").getAttribute("data-state")).toBeNull();

    hydrate();
    await page.getByRole("button", { name: "Anmelden" }).waitFor();
    await givePhoto(page, "stranger");
    await expect.poll(() => page.locator("#seen").textContent(), { timeout: 90_000 }).toBe("rejected");
    await givePhoto(page, "samePerson");
    await expect.poll(() => page.locator("#seen").textContent(), { timeout: 90_000 }).toBe("rejected,accepted");
    expect([await page.title(), await page.locator("flame-login").getAttribute("class"), faults]).toEqual([
      "idle",
      "mine",
      [],
    ]);
  },
);

test("an e-mailed code adds another browser", SLOW, async () => {
  const other = await openPage(browser, app.url);
  onTestFinished(() => other.close());
  await other.getByLabel("User name").fill("ada");
  for (const name of ["Log in with your face", "E-mail me a code"])
    await other.locator("flame-login:not([defer-hydration])").getByRole("button", { name }).click();
  await other.getByLabel("Code", { exact: true }).fill(await app.mailedCode("ada"));
  await givePhoto(other, "samePerson");
  await other.getByRole("heading", { name: "ada" }).waitFor();
  await expect.poll(() => other.getByText("Chrome on Linux").count()).toBe(2);
});

test("leaving by a link releases the camera, though the router keeps the page", SLOW, async () => {
  const camera = await launchWithCamera(paint(400, 400, () => 128));
  onTestFinished(() => camera.close());
  await new FlameClient(flame).deleteSubject("users", "1");
  const other = await openPage(camera.browser, `${app.url}/pretend-login`);
  await other.goto(`${app.url}/camera`);
  await other.locator("flame-login:not([defer-hydration])").getByRole("button", { name: "Add your face" }).click();
  await other.getByText("Look at the camera.").waitFor();
  const track = await other
    .locator("video")
    .evaluateHandle((video: HTMLVideoElement) => (video.srcObject as MediaStream).getTracks()[0]);
  await other.getByRole("link", { name: "Leave" }).click();
  await other.getByRole("textbox").waitFor();
  expect(await other.locator("flame-login").count()).toBe(2);
  await expect.poll(() => track.evaluate(({ readyState }) => readyState), { timeout: 5000 }).toBe("ended");
});
