// Runs examples/express with the packed package, and holds the code in docs/guide.md to the examples.
/** @module-tag slow */
import { join } from "node:path";
import { FlameClient } from "flame-auth/server";
import type { Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startFlame, type TestFlame } from "../support/flame.js";
import { STRICT_CSP } from "../support/web.js";
import { filesOf, setUpExample, snippetsIn, snippetsUnder, type ExampleApp } from "./guide.js";
import { launchWithCamera } from "./pictures.js";
import { openPage } from "./site.js";

const express = filesOf("express");
const nextjs = filesOf("nextjs");

const SERVER = `
import { server } from "./server.js";
// Playwright's requests reuse an idle connection, and fail if it is closed just then.
server.keepAliveTimeout = 0;
`;

let flame: TestFlame;
let app: ExampleApp;
let url: string;

beforeAll(async () => {
  flame = await startFlame();
  app = await setUpExample("express", flame);
  url = app.url;
  app.write({ "test-server.ts": SERVER });
  await app.start(["--import", "tsx", "test-server.ts"]);
});

afterAll(() => Promise.all([app?.close(), flame?.close()]));

test("the guide shows only code that is in an example", () => {
  const unindent = (code: string) => code.replace(/^ +/gm, "");
  const files = [...Object.values(express), ...Object.values(nextjs)].map(unindent);
  // The Next.js test runs this one as it stands.
  const [logInFromPhoto] = snippetsUnder("Test your login with no camera");
  const shown = snippetsIn().filter(({ language, code }) => language !== "sh" && code !== logInFromPhoto);
  expect(shown.length).toBeGreaterThan(0);
  expect(shown.filter(({ code }) => !files.some((file) => file.includes(unindent(code))))).toEqual([]);
});

test("the examples copy the assets as the guide does, and take flame-auth from no registry", () => {
  const copyAssets = /^npx (flame-auth copy-assets \S+)/m.exec(snippetsUnder("1. Set up").join(""))![1];
  for (const files of [express, nextjs]) {
    const { scripts, dependencies } = JSON.parse(files["package.json"]);
    expect(scripts.setup).toContain(`${copyAssets} `);
    expect(dependencies["flame-auth"]).toBe("file:../..");
  }
});

// Every line that is there for face login counts, in every file, as Prettier lays it out. Imports do not.
test.for([
  ["express", express, ["create-collection.ts", "face.ts"]],
  ["nextjs", nextjs, ["create-collection.ts", "app/face/[route]/route.ts"]],
] as const)("%s has at most 20 lines of its own", ([, files, wholeFiles]) => {
  const isApp = (name: string) => /\.(tsx?|html)$/.test(name) && !name.endsWith(".test.ts");
  const own = Object.keys(files)
    .filter(isApp)
    .flatMap((name) => {
      const lines = files[name].split("\n").filter((line) => !/^\s*($|\/\/|import )/.test(line));
      return (wholeFiles as readonly string[]).includes(name)
        ? lines
        : lines.filter((line) => /flame|face[."/]/i.test(line));
    });
  expect(wholeFiles.filter((name) => !files[name])).toEqual([]);
  expect(own.length, own.join("\n")).toBeLessThanOrEqual(20);
  expect(own.filter((line) => line.length > 120)).toEqual([]);
});

test("the example's test with no camera passes", async () => {
  expect(await app.run("npm test")).toMatch(/ pass 1$/m);
});

test("the example has a strict Content-Security-Policy, and shows a name as text", async () => {
  const login = await fetch(`${url}/pretend-login?username=<b>`, { redirect: "manual" });
  const account = await fetch(`${url}/account`, { headers: { cookie: login.headers.get("set-cookie")! } });
  expect(account.headers.get("content-security-policy")).toBe(`${STRICT_CSP}; style-src 'self'`);
  expect(account.headers.get("cache-control")).toBe("no-store");
  expect(await account.text()).toContain("<h1>&#60;b&#62;</h1>");
});

const press = (page: Page, name: string) => page.getByRole("button", { name, exact: true }).click();

/** Waits for the text. FLAME_SCREENSHOTS saves the page. */
async function says(page: Page, text: string) {
  await page.getByText(text).first().waitFor();
  const folder = process.env.FLAME_SCREENSHOTS;
  if (folder) await page.screenshot({ path: join(folder, `guide-${text.replace(/\W+/g, "-")}.png`), fullPage: true });
}

async function logInAs(page: Page, name: string) {
  await page.goto(url);
  await page.getByLabel("User name").fill(name);
  await page.getByLabel("User name").press("Enter");
}

async function recover(page: Page, name: string) {
  await logInAs(page, name);
  await says(page, "This device is not set up for that account.");
  await press(page, "E-mail me a code");
  await says(page, "we have sent it a code");
  await page.getByLabel("Code", { exact: true }).fill(await app.mailedCode(name));
  await press(page, "Continue");
}

test(
  "a new user enrols, adds a phone, recovers by a code, removes a device, and is told of a wait",
  { timeout: 600_000 },
  async () => {
    const camera = await launchWithCamera("person");
    onTestFinished(() => camera.close());
    const laptop = await openPage(camera.browser, url);
    await recover(laptop, "ada");
    await says(laptop, "This account has no face yet.");
    await press(laptop, "Back");

    const owner = await openPage(camera.browser, `${url}/pretend-login?username=grace`);
    expect(await owner.getByRole("button", { name: "Use a photo" }).count()).toBe(0);
    await press(owner, "Add your face");
    await says(owner, "Chrome on Linux");
    await press(owner, "Add a phone");
    await says(owner, "First, confirm that it is you.");
    await press(owner, "Confirm with your face");
    const link = await owner.getByRole("textbox", { name: "Link" }).inputValue();
    await says(owner, "Copy the link");

    const userAgent = "Mozilla/5.0 (Android 14; Mobile; rv:140.0) Gecko/140.0 Firefox/140.0";
    const phone = await openPage(camera.browser, link, { userAgent, viewport: { width: 390, height: 664 } });
    await says(phone, "Show your face to add this device");
    await press(phone, "Add this device");
    await phone.getByRole("heading", { name: "grace" }).waitFor();
    await phone.close();
    await says(owner, "Firefox on Android");
    await owner.close();

    camera.show("stranger");
    await recover(laptop, "grace");
    await says(laptop, "We could not recognise you.");
    camera.show("samePerson");
    await press(laptop, "Try again");
    await laptop.getByRole("button", { name: /^Remove .?Firefox on Android/ }).click();
    await press(laptop, "Yes, remove it");
    await says(laptop, "The device was removed.");

    await press(laptop, "Log out");
    await laptop.getByRole("heading", { name: "Log in" }).waitFor();
    expect(await laptop.getByRole("button", { name: "Use a photo" }).count()).toBe(0);
    await laptop.goBack();
    await laptop.getByRole("heading", { name: "Log in" }).waitFor();

    // Just before this tab finishes, another begins.
    const data = { username: "grace" };
    await laptop.route(
      "**/face/finish",
      async (route) => {
        expect((await laptop.request.post(`${url}/face/login`, { data, headers: { origin: url } })).status()).toBe(200);
        await route.continue();
      },
      { times: 1 },
    );
    await logInAs(laptop, "grace");
    await press(laptop, "Log out");

    await new FlameClient(flame).updateCollection("users", { limits: { delay_after: 1, delay_seconds: 1800 } });
    camera.show("stranger");
    await laptop.getByRole("heading", { name: "Log in" }).waitFor();
    await logInAs(laptop, "grace");
    await says(laptop, "We could not recognise you.");
    await press(laptop, "Try again");
    await laptop.getByText(/^Too many attempts\. Try again in (29|30) minutes\.$/).waitFor();
  },
);
