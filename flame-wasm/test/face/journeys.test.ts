// Both elements with the real handler, gateway and parties. Faces come from photos, which cost less than the camera.
/** @module-tag slow */
import { text } from "node:stream/consumers";
import { faceLogin } from "flame-auth/server";
import jpeg from "jpeg-js";
import jsQR from "jsqr";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { launchChromium } from "../support/flame.js";
import { useService } from "../support/service.js";
import { photoFile, type Who } from "./pictures.js";
import { openPage, serveSite, type Site } from "./site.js";

const USERS = ["ada", "bo"].map((name) => ({ id: name, name }));
const LOGIN =
  '<form><label>Name <input name="username" required></label><flame-login api="/face"></flame-login></form>';
const ACCOUNT = '<flame-login api="/face" mode="enroll"></flame-login><flame-devices api="/face"></flame-devices>';

const service = useService();
const codes: string[] = [];
let site: Site;
let browser: Browser;
/** The tests go on from each other: ada enrols on the laptop, and then adds the others. */
let laptop: Page;

beforeAll(async () => {
  await service.client.createCollection({ id: "users", preset: "sface", devices: { mode: "required" } });
  site = await serveSite(async (path, response, request) => {
    if (!path.startsWith("/face/")) return false;
    const { method, headers } = request;
    const body = method === "POST" ? await text(request) : undefined;
    const answer = await face.handle(new Request(site.url + path, { method, headers, body } as RequestInit));
    return Boolean(response.writeHead(answer.status, [...answer.headers].flat()).end(await answer.text()));
  });
  const face = faceLogin({
    url: service.servers.url,
    apiKey: service.servers.apiKey,
    collection: "users",
    origin: site.url,
    secret: "only for these tests, and long enough",
    findUser: (typed) => USERS.find(({ name }) => name === typed) ?? null,
    currentUser: ({ headers }) =>
      USERS.find(({ id }) => headers.get("cookie")?.split("; ").includes(`user=${id}`)) ?? null,
    logIn: (id) => new Headers({ "set-cookie": `user=${id}; Path=/` }),
    sendCode: (_, code) => void codes.push(code),
  });
  browser = await launchChromium(["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"]);
  laptop = await visit(ACCOUNT, "ada");
});
afterAll(() => Promise.all([site?.close(), browser?.close()]));

async function put(page: Page, markup: string) {
  await page.evaluate((markup) => void (document.querySelector("main")!.innerHTML = markup), markup);
  await page.evaluate("import('/dist/element.js').then(() => undefined)");
}

async function visit(markup: string, user?: string) {
  const page = await openPage(browser, site.url);
  page.setDefaultTimeout(60_000);
  if (user) await page.context().addCookies([{ name: "user", value: user, url: site.url }]);
  await page.evaluate(() => {
    window.results = [];
    addEventListener("flame-result", ({ detail }) => window.results.push(detail.outcome));
  });
  await put(page, markup);
  return page;
}

const press = (page: Page, name: string | RegExp) => page.getByRole("button", { name, exact: true }).click();
const see = (page: Page, words: string) => page.getByText(words).waitFor();
const buttons = (page: Page) => page.getByRole("button").allTextContents();
const showFace = (page: Page, who: Who) => page.locator("input[type=file]").last().setInputFiles(photoFile(who));

async function askForCode(page: Page): Promise<string> {
  const sent = codes.length;
  await press(page, "E-mail me a code");
  await see(page, "Type it here, in this browser.");
  return vi.waitUntil(() => codes[sent]);
}

async function recover(name: string): Promise<{ page: Page; code: string }> {
  const page = await visit(LOGIN);
  await page.getByLabel("Name").fill(name);
  await press(page, "Log in with your face");
  await see(page, "Never added your face?");
  return { page, code: await askForCode(page) };
}

test("enrolment offers no photo, and fills the list of devices", async () => {
  await see(laptop, "Add your face first.");
  expect(await buttons(laptop)).toEqual(["Add your face"]);
  await showFace(laptop, "person");
  await see(laptop, "Your face was added.");
  expect(await laptop.getByRole("listitem").textContent()).toMatch(/^Chrom\w+ on Linux/);
});

test("a phone is added by the QR code, after a fresh login, and the link then adds no other", async () => {
  await press(laptop, "Add a phone");
  await press(laptop, "Cancel");
  await press(laptop, "Add a phone");
  await see(laptop, "First, confirm that it is you.");
  await showFace(laptop, "samePerson");
  const picture = await laptop.getByRole("img", { name: "QR code of the link" }).screenshot({ type: "jpeg" });
  const { data, width, height } = jpeg.decode(picture);
  const link = jsQR(new Uint8ClampedArray(data), width, height)!.data;
  expect(link).toBe(await laptop.getByLabel("Link", { exact: true }).inputValue());
  expect(await laptop.evaluate(() => window.results)).toEqual(["enrolled"]);

  const phone = await openPage(browser, link);
  await phone.getByRole("button", { name: "Add this device" }).waitFor();
  await showFace(phone, "samePerson");
  await phone.waitForURL(`${site.url}/`);
  await see(laptop, "The device was added.");
  expect(await laptop.getByRole("listitem").count()).toBe(2);
  await phone.close();

  const other = await visit(LOGIN);
  await other.evaluate((hash) => void (location.hash = hash), new URL(link).hash);
  await press(other, "Add this device");
  await see(other, "This link has been used");
  expect(await buttons(other)).toEqual([]);
  await other.close();
});

test("a removal asks first, and can be called off", async () => {
  const phone = laptop.getByRole("listitem").filter({ hasNotText: "This device" });
  await phone.getByRole("button").click();
  await laptop.keyboard.press("Escape");
  await phone.getByRole("button").click();
  await press(laptop, "Yes, remove it");
  await see(laptop, "The device was removed.");
  expect((await service.client.listDevices("users", "ada")).devices).toHaveLength(1);
  await press(laptop, /^Remove/);
  await see(laptop, "It is your only device.");
  await press(laptop, "Cancel");
});

test("another face needs a fresh login, which is not the page's result", async () => {
  await laptop.context().clearCookies({ name: /^(?!user$)/ });
  await press(laptop, "Add your face");
  await see(laptop, "First, confirm that it is you.");
  await showFace(laptop, "person");
  await see(laptop, "Now add the new face.");
  await showFace(laptop, "samePerson");
  await see(laptop, "Your face was added.");
  expect(await laptop.evaluate(() => window.results)).toEqual(["enrolled", "enrolled"]);
});

test("a code outlasts a reload, a typing mistake, a cancelled capture and a wrong face", async () => {
  const { page, code } = await recover("ada");
  await page.reload();
  await put(page, LOGIN);
  await page.getByLabel("Code").fill("AAAAA-AAAAA");
  await page.keyboard.press("Enter");
  await see(page, "That is not the code.");
  await page.keyboard.press("Control+A");
  await page.keyboard.type(code.toLowerCase());
  await press(page, "Continue");
  await page.locator(".stage.live").waitFor();
  await Promise.all([page.waitForResponse("**/face/cancel"), press(page, "Cancel")]);
  await showFace(page, "stranger");
  await see(page, "We could not recognise you.");
  await showFace(page, "samePerson");
  await see(page, "You are logged in.");
  expect((await service.client.listDevices("users", "ada")).devices).toHaveLength(2);
  await page.close();
});

test("somebody who has no face is told so, and is not sent round again", async () => {
  const { page, code } = await recover("bo");
  await page.getByLabel("Code").fill(code);
  await press(page, "Continue");
  await see(page, "This account has no face yet.");
  expect([await buttons(page), await page.evaluate(() => window.streams)]).toEqual([["Back"], []]);
  await press(page, "Back");
  expect(await buttons(page)).toEqual(["Log in with your face"]);
  await page.close();
});

test("on an unknown device, the fresh login offers a code", async () => {
  const page = await visit('<flame-devices api="/face"></flame-devices>', "ada");
  await press(page, "Add a phone");
  await press(page, "Confirm with your face");
  await see(page, "This device is not set up for your account.");
  await page.getByLabel("Code").fill(await askForCode(page));
  await showFace(page, "person");
  await see(page, "Scan this");
  await page.close();
});

test.each<[string, (page: Page) => Promise<unknown>]>([
  ["Back", (page) => page.evaluate(() => dispatchEvent(new PageTransitionEvent("pageshow", { persisted: true })))],
  [
    "a router that kept the page",
    (page) =>
      page.evaluate(async () => {
        for (const hidden of [true, false]) {
          document.forms[0].hidden = hidden;
          await new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)));
        }
      }),
  ],
])("%s does not show an old login again", async (_, comeBack) => {
  await put(laptop, LOGIN);
  await laptop.getByLabel("Name").fill("ada");
  await showFace(laptop, "person");
  await see(laptop, "You are logged in.");
  await comeBack(laptop);
  expect(await laptop.getByRole("status").textContent()).toBe("Your picture never leaves this device.");
});

test("the list is dropped once the user has logged out", async () => {
  await put(laptop, ACCOUNT);
  await laptop.getByRole("list").waitFor();
  await laptop.context().clearCookies();
  await laptop.evaluate(() => document.dispatchEvent(new Event("visibilitychange")));
  await see(laptop, "You are not logged in.");
  expect(await laptop.getByRole("listitem").count()).toBe(0);
});
