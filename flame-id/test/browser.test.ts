// The pages and three real clients, in Chromium at a phone's size, with a face before its camera. The tests run in order.
import { join } from "node:path";
import axe from "axe-core";
import type { Locator, Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { switchColourScheme } from "../../flame-wasm/test/face/colour-scheme.js";
import { launchWithCamera, type Camera } from "../../flame-wasm/test/face/pictures.js";
import { freePort } from "../../flame-wasm/test/support/flame.js";
import { startSampleApp } from "../src/dev/sample-app.js";
import { startApache, startAuthJs } from "./support/clients.js";
import { useFlame, type TestProvider } from "./support/provider.js";
import { LINK, startMail } from "./support/servers.js";

const EMAIL = "ada@example.com";
const world = useFlame();
const complaints: string[] = [];
let mail: Awaited<ReturnType<typeof startMail>>;
let id: TestProvider;
let camera: Camera;
let page: Page;

beforeAll(async () => {
  mail = await startMail();
  id = await world.start({ ...mail.env, FLAME_ID_SIGN_UP: "true", FLAME_ID_PARTIES: world.flame.partyUrls.join(" ") });
  camera = await launchWithCamera();
  page = await camera.browser.newPage({ viewport: { width: 360, height: 740 } });
  page.setDefaultTimeout(45_000);
  page.on("console", (message) => /Content.Security.Policy/.test(message.text()) && complaints.push(message.text()));
  page.on("pageerror", (error) => complaints.push(error.message));
});
afterAll(() => Promise.all([camera.close(), mail.close()]));

const button = (name: string) => page.getByRole("button", { name, exact: true });
const link = (name: string) => page.getByRole("link", { name, exact: true });
const see = (text: string) => page.getByText(text).first().waitFor();
const open = (path: string) => page.goto(id.issuer + path);

/** Reaches it by Tab alone. */
async function tabTo(target: Locator): Promise<void> {
  await target.waitFor();
  for (let presses = 0; !(await target.evaluate((element) => element.matches(":focus"))); presses++) {
    expect(presses, `${target} is out of the keyboard's reach`).toBeLessThan(40);
    await page.keyboard.press("Tab");
  }
}

async function press(target: Locator, key = "Enter"): Promise<void> {
  await tabTo(target);
  await page.keyboard.press(key);
}

async function type(label: string, text: string): Promise<void> {
  await press(page.getByLabel(label).first(), "Control+A");
  await page.keyboard.insertText(text);
}

let shots = 0;

/** It must fit the phone, and axe must find nothing, light or dark. FLAME_SCREENSHOTS names a folder for both views. */
async function check(name: string, text: string): Promise<void> {
  await see(text);
  await page.waitForLoadState();
  await page.evaluate(axe.source);
  const file = `id-${String(++shots).padStart(2, "0")}-${name}`;
  for (const colorScheme of ["dark", "light"] as const) {
    await switchColourScheme(page, colorScheme);
    // Only colours differ, so the other rules run once.
    const only = colorScheme === "dark" ? { runOnly: ["color-contrast", "link-in-text-block"] } : {};
    const found = await page.evaluate(async (only) => {
      const { violations } = await window.axe.run({ preload: false, resultTypes: ["violations"], ...only });
      return violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
    }, only);
    expect.soft(found, `${name}, ${colorScheme}`).toEqual([]);
    const folder = process.env.FLAME_SCREENSHOTS;
    if (folder)
      await page.screenshot({ path: join(folder, `${file}-${colorScheme}.png`), fullPage: true, caret: "initial" });
  }
  expect.soft(await page.evaluate(() => document.documentElement.scrollWidth), name).toBeLessThanOrEqual(360);
  expect.soft(complaints.splice(0), name).toEqual([]);
}

async function logInByFace(): Promise<void> {
  await expect.poll(() => page.locator("input[name=username]").inputValue()).toBe(EMAIL);
  await press(button("Log in with your face"));
}

test("a newcomer consents, adds a face, and logs in", async () => {
  const invitation = (await id.run("invite", EMAIL, "--admin", "--group", "staff")).stdout;
  await page.goto(invitation);
  await check("invitation", "What is stored, and by whom");
  await type("Your name", "Ada");
  await press(page.getByRole("checkbox"), "Space");
  await press(button("Continue"));
  await check("enrol", "This browser becomes your first device");
  await press(button("Add your face"));
  await check("enrolled", "Now log in with it");
  await press(page.locator("input[name=username]"));
  await check("account", "This device");
  await page.goto(invitation);
  await check("spent", "no longer works");
});

test("openid-client logs in, and out", async () => {
  const origin = `http://127.0.0.1:${await freePort()}`;
  const app = await id.app({ name: "Sample app", redirectUris: [`${origin}/callback`], logoutUris: [`${origin}/`] });
  const server = await startSampleApp(origin, id.issuer, app);
  onTestFinished(() => server.close().closeAllConnections());
  await page.context().clearCookies();
  await page.goto(`${origin}/login`);
  await check("app-login", "Log in to Sample app");
  await logInByFace();
  await see(`You are logged in as ${EMAIL}`);
  await see('["face","mfa","swk"]');
  await press(link("Log out"));
  await check("logout", "Log out?");
  await press(button("Log out"));
  await page.waitForURL(`${origin}/`);
  await press(link("Log in"));
  await press(button("Back to the app"));
  await page.waitForURL(/error=access_denied/);
});

test("Auth.js logs in", async () => {
  const app = await startAuthJs(id);
  onTestFinished(app.close);
  await page.context().clearCookies();
  // Its own page fetches a logo from the internet, so this form stands in for it.
  const { csrfToken } = await (await page.goto(`${app.url}/auth/csrf`))!.json();
  await page.evaluate((csrfToken) => {
    document.body.innerHTML = `<form method="post" action="/auth/signin/flame"><input name="csrfToken" value="${csrfToken}">
      <input name="callbackUrl" value="/auth/session"></form>`;
    document.forms[0].submit();
  }, csrfToken);
  await logInByFace();
  await page.waitForURL(`${app.url}/auth/session`);
  expect((await (await page.reload())!.json()).user).toMatchObject({ name: "Ada", email: EMAIL });
});

test("Apache guards a static page, until a logout by back channel", async () => {
  const apache = await startApache(id);
  onTestFinished(apache.close);
  await page.context().clearCookies();
  await page.goto(`${apache.url}/secret.html`);
  await logInByFace();
  await see("For staff only");
  await open("/account");
  await press(button("Log out"));
  await check("logged-out", "You are logged out");
  await expect.poll(() => id.service.db.sql("SELECT id FROM logouts")).toEqual([]);
  await expect.poll(async () => (await page.goto(`${apache.url}/secret.html`))!.url()).toContain(`${id.issuer}/login/`);
});

test("somebody who is locked out gets back in by a code", async () => {
  await page.context().clearCookies();
  await open("/sign-up");
  await type("E-mail", "new@example.com");
  await page.keyboard.press("Enter");
  await check("sign-up", "we have mailed it a link");
  await open("/login");
  await type("E-mail or user name", "nobody@example.com");
  await page.keyboard.press("Enter");
  await check("unknown-device", "This device is not set up");
  await press(link("Use a one-time code"));
  await type("One-time code", "wrong");
  await page.keyboard.press("Enter");
  await check("code", "That code is wrong");
  await type("One-time code", (await id.run("recover", EMAIL)).stdout);
  await page.keyboard.press("Enter");
  await check("recovery", "Last used");
  await press(link("Start with a new face"));
  await check("restart", "This first erases");
  await open("/account");
  await press(button("Add this device"));
  await check("add-device", "Use the browser that you will log in with");
  await press(button("Add this device"));
  await see("Your account");
});

test("an administrator's change waits for a fresh face, and is not lost", async () => {
  await page.context().clearCookies({ name: "flame-fresh" });
  await open("/admin/users/new");
  await type("E-mail", "a.rather.long.address.for.a.phone@subdomain.example.com");
  await type("Groups", "staff\nops");
  await press(page.getByLabel("Show me the link"), "Space");
  await check("invite", "Invite a user");
  await press(button("Invite"));
  await check("confirm", "Confirm that it is you");
  await press(page.getByRole("button", { name: /with your face/ }));
  await check("invited", "Give this link");

  await press(link("Back to the users"));
  await check("users", "staff · ops");
  await press(page.getByRole("link", { name: /^a\.rather/ }));
  await check("user", "Make a login code");
  await press(button("Make a recovery code"));
  await check("user-code", "Give this code");
  await press(link("Back to the user"));
  await press(link("Erase"));
  await check("user-erase", "cannot be undone");
});

test("an administrator adds a client, and reads the log and the servers' health", async () => {
  await open("/admin/clients/new");
  await type("Name", "Wiki");
  await type("Redirect URIs", "wiki.example/callback");
  await type("Groups", "writers");
  await press(button("Add"));
  await check("client-new", "must be a whole address");
  await type("Redirect URIs", "https://wiki.example/callback");
  await press(button("Add"));
  await check("client-secret", "Copy the secret now");
  await press(link("Back to the clients"));
  await check("clients", "wiki.example");
  await press(link("Wiki"));
  await check("client", "Make a new secret");
  await press(link("Audit"));
  await check("audit", "Client added: Wiki");
  await press(link("Servers"));
  await check("servers", "Stored faces");
});

test("the pages say why an app's login cannot go on", async () => {
  await open((await id.app({ groups: ["writers"] })).url());
  await check("outside-groups", "may not use this app");
  const app = await id.app({ isFaceOnly: true });
  await open(app.url({ prompt: "select_account" }));
  await check("choose", "Continue as");
  await open(app.url({ redirect_uri: "https://app.example/other" }));
  await check("refused", "redirect_uri did not match");
  await open("/login/unknown");
  await check("over", "This login is over");
  await open("/unknown");
  await check("not-found", "no such page");

  await world.flame.stop();
  await open("/admin/servers");
  await check("servers-down", "Not well");
  await expect.poll(async () => (await open("/login"))!.text()).toContain("is down");
  await check("login-down", "its gateway is down");
  await world.flame.restart();
  await expect.poll(async () => (await id.agent().go("/login")).text).not.toContain("is down");
});

test("a user confirms their address, replaces their face, and is erased", async () => {
  await open("/account");
  await press(button("Confirm my address"));
  await see("We have mailed a link");
  await page.goto(await mail.find(EMAIL, LINK));
  await check("email", "Confirm your address");
  await press(button("Confirm my address"));
  await press(link("Go to your account"));
  await press(link("Replace your face"));
  await check("replace", "Your old face is erased");
  await press(button("Add your face"));
  await see("Face replaced");
  await press(link("Erase my account"));
  await check("erase", "cannot be undone");
  await press(page.getByRole("checkbox"), "Space");
  await press(button("Erase the account"));
  await check("erased", "are erased");
  expect((await id.service.flame.listSubjects(id.service.collection)).subjects).toEqual([]);
});
