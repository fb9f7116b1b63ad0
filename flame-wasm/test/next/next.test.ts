// examples/nextjs, in a production build, with real servers and Chromium.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { snippetsUnder } from "../face/guide.js";
import { photoFile, type Who } from "../face/pictures.js";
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
  await page.context().clearCookies();
}, 900_000);

afterAll(() => Promise.all([browser?.close(), app?.close(), flame?.close()]));

test("the build says so when a Server Component imports the element", () => {
  expect(app.buildLog).toContain('"flame-auth/element" was imported in a Server Component');
});

test(
  "a Server Component with Server Actions refuses a stranger and logs the owner in, as the guide tests it",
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
    expect(faults).toEqual([]);
  },
);

test("another browser is pointed to recovery, and an action's refusal keeps its code", async () => {
  const other = await openPage(browser, app.url);
  onTestFinished(() => other.close());
  await other.getByLabel("User name").fill("ada");
  await other.getByRole("button", { name: "Log in with your face" }).click();
  expect(await other.getByRole("link", { name: "Add this device" }).getAttribute("href")).toBe(`${app.url}/recover`);

  await other.goto(`${app.url}/account`);
  const code = other.evaluate(
    () => new Promise((resolve) => addEventListener("flame-error", ({ detail }) => resolve(detail.code))),
  );
  await other.getByRole("button", { name: "Add your face" }).click();
  expect(await code).toBe("logged_out");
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

test("an e-mailed link adds another browser, and works once", SLOW, async () => {
  const other = await openPage(browser, `${app.url}/recover`);
  onTestFinished(() => other.close());
  await other.getByLabel("User name").fill("ada");
  await other.getByRole("button", { name: "E-mail me a link" }).click();
  await other.getByRole("heading", { name: "Check your mail" }).waitFor();
  const link = await app.mailedLink("ada");

  await other.goto(link);
  await givePhoto(other, "samePerson");
  await other.getByRole("heading", { name: "ada" }).waitFor();

  await other.goto(link);
  const code = other.evaluate(
    () => new Promise((resolve) => addEventListener("flame-error", ({ detail }) => resolve(detail.code))),
  );
  await other.getByRole("button", { name: "Log in with your face" }).click();
  expect(await code).toBe("link_expired");
});
