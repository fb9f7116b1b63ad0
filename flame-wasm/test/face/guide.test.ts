// Runs the snippets of docs/guide.md, as they stand, in an Express app that installed the packed package.
import { spawn, type ChildProcess } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { FlameClient } from "flame-auth/server";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { root } from "../../../scripts/lib/paths.js";
import { stopProcess } from "../../../scripts/lib/processes.js";
import { installApp, output } from "../support/app.js";
import { freePort, startFlame, type TestFlame } from "../support/flame.js";
import { STRICT_CSP } from "../support/web.js";
import { SET_UP, snippetsUnder } from "./guide.js";
import { launchWithCamera } from "./pictures.js";
import { openPage } from "./site.js";

const [backend] = snippetsUnder("2. The backend");
const [loginPage, accountPage] = snippetsUnder("3. The pages");
const [recovery, addDevicePage] = snippetsUnder("4. A new or lost device");
const [testWithNoCamera] = snippetsUnder("Test your login with no camera");

const html = (body: string) => `<!doctype html><meta charset="utf-8"><title>App</title>${body}`;
const inlineScript = createHash("sha256")
  .update(/<script>(.*)<\/script>/.exec(addDevicePage)![1])
  .digest("base64");
const policy = STRICT_CSP.replace("script-src", `script-src 'sha256-${inlineScript}'`);

/** The app that the guide assumes, with the guide's lines in the middle. */
const SERVER = `
import express from "express";
import session from "express-session";
const app = express();
app.use((req, res, next) => (res.set("content-security-policy", ${JSON.stringify(policy)}), next()));
app.use(express.static("public", { extensions: ["html"] }), express.json(), session({ secret: "test", resave: false, saveUninitialized: false }));
const requireUser = (req, res, next) => ((req.user = req.session.user) ? next() : res.sendStatus(401));
async function logIn(req, username) {
  await new Promise((resolve) => req.session.regenerate(resolve));
  req.session.user = { username };
}
const mailboxes = new Map();
const emailUser = (username, text) => mailboxes.set(username, text);
app.get("/mail/:username", (req, res) => res.send(mailboxes.get(req.params.username)));
app.get("/password-login", (req, res) => logIn(req, req.query.username).then(() => res.redirect("/account")));
app.get("/account", requireUser, (req, res) => res.send(\`${html(`<h1>\${req.user.username}</h1>${accountPage}`)}\`));
${backend.replace(/^(?=app\.use\("\/face")/m, () => recovery)}
const server = app.listen(new URL(process.env.APP_URL).port, "127.0.0.1", () => console.log("listening"));
// Playwright's requests reuse an idle connection, and fail if it is closed just then.
server.keepAliveTimeout = 0;
`;

/** The test client that the guide assumes. */
const TEST_CLIENT = `
let cookie = "";
async function call(path, request) {
  const response = await fetch(process.env.APP_URL + path, { ...request, redirect: "manual", headers: { cookie, "content-type": "application/json" } });
  cookie = response.headers.get("set-cookie")?.split(";")[0] ?? cookie;
  return response;
}
const post = async (path, body) => (await call(path, { method: "POST", body: JSON.stringify(body) })).json();
await call("/password-login?username=ada");
`;

let flame: TestFlame;
let app: Awaited<ReturnType<typeof installApp>>;
let server: ChildProcess;
let url: string;

beforeAll(async () => {
  [flame, app] = await Promise.all([startFlame(), installApp()]);
  url = `http://127.0.0.1:${await freePort()}`;
  const env = { FLAME_URL: flame.url, FLAME_API_KEY: flame.apiKey, APP_URL: url, npm_config_offline: "true" };
  for (const name of ["express", "express-session"])
    symlinkSync(join(root, "node_modules", name), join(app.folder, "node_modules", name));
  app.write({
    "set-up.js": SET_UP.createCollection,
    "server.js": SERVER,
    "public/index.html": html(loginPage),
    "public/add-device.html": html(addDevicePage),
  });
  await output("sh", ["-c", SET_UP.copyAssets], app.folder, env);
  await output(process.execPath, ["set-up.js"], app.folder, env);

  server = spawn(process.execPath, ["server.js"], {
    cwd: app.folder,
    env: { ...process.env, ...env },
    stdio: ["ignore", "pipe", "inherit"],
  });
  await once(server.stdout!, "data");
});

afterAll(async () => {
  await Promise.all([server && stopProcess(server), flame?.close()]);
  app?.remove();
});

test("the guide takes at most 15 lines in the backend, 15 in the pages, and 15 for recovery", () => {
  for (const snippet of [backend, loginPage + accountPage, recovery])
    expect(snippet.trim().split("\n").length).toBeLessThanOrEqual(15);
});

test("the guide's test with no camera passes", async () => {
  app.write({ "login.test.js": `${TEST_CLIENT}${testWithNoCamera}console.log("passed");` });
  expect(await output(process.execPath, ["login.test.js"], app.folder, { APP_URL: url })).toBe("passed\n");
});

test(
  "the guide's app takes a face only on a known device, adds one by a link that works once, and tells it of a wait",
  { timeout: 400_000 },
  async () => {
    const camera = await launchWithCamera("person");
    onTestFinished(() => camera.close());
    const owner = await openPage(camera.browser, `${url}/password-login?username=grace`);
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

    await visitor.request.post(`${url}/face/recover`, { data: { username: "grace" } });
    const link = /http\S+/.exec(await (await visitor.request.get(`${url}/mail/grace`)).text())![0];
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
