// Runs examples/express with the packed package, and holds the code in docs/guide.md to the examples.
import { createHash } from "node:crypto";
import { FlameClient } from "flame-auth/server";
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

test("the guide takes at most 15 lines in the backend, 15 in the pages, and 15 for recovery", () => {
  const parts = [
    snippetsUnder("2. The backend").join(""),
    snippetsUnder("3. The pages").join(""),
    express["recovery.ts"],
  ];
  for (const part of parts) {
    const code = part.split("\n").filter((line) => !/^\s*($|\/\/|import )/.test(line));
    expect(code.length).toBeLessThanOrEqual(15);
  }
});

test("the example's test with no camera passes", async () => {
  expect(await app.run("npm test")).toMatch(/ pass 1$/m);
});

test("the example has a strict Content-Security-Policy, and shows a name as text", async () => {
  const inlineScript = /<script>(.*)<\/script>/.exec(express["public/add-device.html"])![1];
  const hash = createHash("sha256").update(inlineScript).digest("base64");
  const login = await fetch(`${url}/pretend-login?username=<b>`, { redirect: "manual" });
  const account = await fetch(`${url}/account`, { headers: { cookie: login.headers.get("set-cookie")! } });
  expect(account.headers.get("content-security-policy")).toBe(
    STRICT_CSP.replace("script-src", `script-src 'sha256-${hash}'`),
  );
  expect(await account.text()).toContain("<h1>&#60;b&#62;</h1>");
});

test(
  "the guide's app takes a face only on a known device, adds one by a link that works once, and tells it of a wait",
  { timeout: 400_000 },
  async () => {
    const camera = await launchWithCamera("person");
    onTestFinished(() => camera.close());
    const owner = await openPage(camera.browser, `${url}/pretend-login?username=grace`);
    await owner.getByRole("button", { name: "Add your face" }).click();
    await owner.getByText("Your face was added.").waitFor();
    await owner.close();

    const visitor = await openPage(camera.browser, url);
    const status = () => visitor.getByRole("status").textContent();
    const reach = (state: string) => visitor.locator(`flame-login[data-state=${state}]`).waitFor();
    async function logInAs(name: string) {
      await visitor.goto(url);
      await visitor.getByLabel("User name").fill(name);
      await visitor.getByLabel("User name").press("Enter");
    }
    expect((await visitor.request.post(`${url}/face/enroll`, { data: {} })).status()).toBe(401);
    for (const name of ["nobody", "grace"]) {
      await logInAs(name);
      await reach("error");
      expect(await status()).toBe("This device is not set up for that account. Check the name, or add the device.");
      expect(await visitor.getByRole("link", { name: "Add this device" }).getAttribute("href")).toBe(`${url}/recover`);
    }

    await visitor.getByRole("link", { name: "Add this device" }).click();
    await visitor.getByRole("heading", { name: "Add this device" }).waitFor();
    await visitor.getByLabel("User name").fill("grace");
    await visitor.getByRole("button", { name: "E-mail me a link" }).click();
    await visitor.getByRole("heading", { name: "Check your mail" }).waitFor();
    const link = await app.mailedLink("grace");
    const data = { code: new URL(link).hash.slice(1) };
    camera.show("stranger");
    await visitor.goto(link);
    await visitor.getByRole("button", { name: "Log in with your face" }).click();
    await reach("refused");
    expect((await visitor.request.get(`${url}/account`)).status()).toBe(401);

    // Between the upload and the visitor's own finish, another browser tries the result and the link.
    const other = (await camera.browser.newContext()).request;
    const statuses: number[] = [];
    await visitor.route(
      "**/face/finish",
      async (route) => {
        for (const path of ["finish", "add-device"])
          statuses.push((await other.post(`${url}/face/${path}`, { data })).status());
        statuses.push((await other.get(`${url}/account`)).status());
        await route.continue();
      },
      { times: 1 },
    );
    camera.show("samePerson");
    await visitor.getByRole("button", { name: "Try again" }).click();
    await visitor.getByRole("heading", { name: "grace" }).waitFor();
    expect(statuses).toEqual([400, 403, 401]);
    expect((await visitor.request.post(`${url}/face/add-device`, { data })).status()).toBe(403);

    await logInAs("grace");
    await visitor.getByRole("heading", { name: "grace" }).waitFor();

    await new FlameClient(flame).updateCollection("users", { limits: { delay_after: 1, delay_seconds: 1800 } });
    camera.show("stranger");
    await logInAs("grace");
    await reach("refused");
    expect(await status()).toBe("We could not recognise you. Please try again.");
    await visitor.getByRole("button", { name: "Try again" }).click();
    await expect.poll(status, { timeout: 90_000 }).toMatch(/^Too many attempts\. Try again in (29|30) minutes\.$/);
  },
);
