// Runs the snippets of docs/guide.md, as they stand, in an Express app that installed the packed package.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { root } from "../../../scripts/lib/paths.js";
import { stopProcess } from "../../../scripts/lib/processes.js";
import { installApp, output } from "../support/app.js";
import { startFlame } from "../support/flame.js";
import { STRICT_CSP } from "../support/web.js";
import { launchWithCamera } from "./pictures.js";
import { openPage } from "./site.js";

const guide = readFileSync(join(root, "docs/guide.md"), "utf8");
const [copyAssets, setUp, backend, loginPage, accountPage] = [...guide.matchAll(/^```\w+\n(.*?)^```/gms)].map((match) => match[1]);

const html = (body: string) => `<!doctype html><meta charset="utf-8"><title>App</title>${body}`;

/** The app that the guide assumes, with the guide's lines in the middle. */
const SERVER = `
import express from "express";
import session from "express-session";
const app = express();
app.use((req, res, next) => (res.set("content-security-policy", ${JSON.stringify(STRICT_CSP)}), next()));
app.use(express.static("public"), express.json(), session({ secret: "test", resave: false, saveUninitialized: false }));
const requireUser = (req, res, next) => ((req.user = req.session.user) ? next() : res.sendStatus(401));
async function logIn(req, username) {
  await new Promise((resolve) => req.session.regenerate(resolve));
  req.session.user = { username };
}
app.get("/password-login", (req, res) => logIn(req, req.query.username).then(() => res.redirect("/account")));
app.get("/account", requireUser, (req, res) => res.send(\`${html(`<h1>\${req.user.username}</h1>${accountPage}`)}\`));
${backend}
const server = app.listen(0, "127.0.0.1", () => console.log("http://127.0.0.1:" + server.address().port));
`;

async function startApp() {
  const [flame, app] = await Promise.all([startFlame(), installApp()]);
  onTestFinished(() => flame.close().then(app.remove));
  const env = { FLAME_URL: flame.url, FLAME_API_KEY: flame.apiKey, npm_config_offline: "true" };
  for (const name of ["express", "express-session"]) symlinkSync(join(root, "node_modules", name), join(app.folder, "node_modules", name));
  app.write({ "set-up.js": setUp, "server.js": SERVER, "public/index.html": html(loginPage) });
  await output("sh", ["-c", copyAssets], app.folder, env);
  await output(process.execPath, ["set-up.js"], app.folder, env);

  const server = spawn(process.execPath, ["server.js"], { cwd: app.folder, env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "inherit"] });
  onTestFinished(() => stopProcess(server));
  return String(await once(server.stdout, "data")).trim();
}

test("the guide takes at most 15 lines in the backend and 15 in the pages", () => {
  for (const snippet of [backend, loginPage + accountPage]) expect(snippet.trim().split("\n").length).toBeLessThanOrEqual(15);
});

test("the guide's app enrols, refuses a stranger, and logs in only the browser that began", { timeout: 300_000 }, async () => {
  const url = await startApp();
  const camera = await launchWithCamera("person");
  onTestFinished(() => camera.close());

  const owner = await openPage(camera.browser, `${url}/password-login?username=ada`);
  await owner.getByRole("button", { name: "Add your face" }).click();
  await owner.getByText("Your face was added.").waitFor();

  const visitor = await openPage(camera.browser, url);
  expect((await visitor.request.post(`${url}/face/enroll`, { data: {} })).status()).toBe(401);
  camera.show("stranger");
  for (const [name, state] of [["nobody", "error"], ["ada", "refused"]]) {
    await visitor.getByLabel("User name").fill(name);
    await visitor.getByLabel("User name").press("Enter");
    await visitor.locator(`flame-login[data-state=${state}]`).waitFor();
    expect(await visitor.getByRole("status").textContent()).toBe("We could not recognise you. Please try again.");
    expect((await visitor.request.get(`${url}/account`)).status()).toBe(401);
  }

  // Between the upload and the visitor's own finish, another browser tries to collect the result.
  const other = await camera.browser.newContext();
  const statuses: number[] = [];
  await visitor.route("**/face/finish", async (route) => {
    statuses.push((await other.request.post(`${url}/face/finish`, { data: {} })).status(), (await other.request.get(`${url}/account`)).status());
    await route.continue();
  });
  camera.show("samePerson");
  await visitor.getByRole("button", { name: "Try again" }).click();
  await visitor.getByRole("heading", { name: "ada" }).waitFor();
  expect(statuses).toEqual([400, 401]);
});
