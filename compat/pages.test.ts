// Pages written against release 0.2, in Chromium: with each release's package as it was deployed, and with today's.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { NewCollection } from "flame-auth/server";
import type { Locator, Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, test, type TestContext } from "vitest";
import { launchWithCamera, photoFile, type Camera, type Who } from "../flame-wasm/test/face/pictures.js";
import type { Tab } from "../flame-wasm/test/support/sdk-page.js";
import { addAuthenticator } from "../flame-wasm/test/support/webauthn.js";
import { isSince } from "./support/releases.js";
import { startSite } from "./support/site.js";
import { RELEASED, TODAY, type Version } from "./support/versions.js";
import { PAGES, startWebApp } from "./support/web-app.js";

const OLD_PACKAGES = RELEASED.filter((release) => isSince("0.2", release));

let camera: Camera;
beforeAll(async () => void (camera = await launchWithCamera()));
afterAll(() => camera?.close());

async function open(context: TestContext, servers: Version, npmPackage: Version, devices?: NewCollection["devices"]) {
  const site = await startSite(context, servers);
  const { client } = site.backend(npmPackage);
  await client.createCollection({ id: "faces", preset: "sface", devices });
  const app = await startWebApp(context, site, npmPackage);
  const page = await camera.browser.newPage();
  context.onTestFinished(() => page.close());
  page.setDefaultTimeout(90_000);
  const visit = (file: string) => page.goto(`${app.url}/${file}`);
  return { site, client, app, page, visit };
}

/** The element under `selector`, and its form. */
function widget(page: Page, selector: string) {
  const part = (name: string) => page.locator(`${selector} [part~=${name}]`);
  return {
    part,
    element: page.locator(`${selector} flame-login`),
    type: (name: string) => page.locator(selector).getByLabel("Name").fill(name),
    async choosePhoto(who: Who) {
      const [chooser] = await Promise.all([page.waitForEvent("filechooser"), part("photo").click()]);
      await chooser.setFiles(photoFile(who));
    },
    /** Waits for the state, and gives what the visitor reads. */
    async reach(state: string) {
      await page.locator(`${selector} flame-login[data-state=${state}]`).waitFor();
      return part("status").textContent();
    },
  };
}

function styleOf(part: Locator, property: string): Promise<string> {
  return part.evaluate((node, property) => getComputedStyle(node).getPropertyValue(property), property);
}

/** The details of page.ts's events of one name. An error becomes its code. */
function heard(page: Page, name: string) {
  const details = `heard.filter(({ name }) => name === "${name}").map(({ detail }) => detail.code ?? detail)`;
  return page.evaluate<Record<string, unknown>[]>(details);
}

describe.for([...OLD_PACKAGES, TODAY])(
  "with the package of $name and today's servers",
  { timeout: 300_000 },
  (version) => {
    test("the element's attributes, properties, texts and events work", async (context) => {
      const { client, app, page, visit } = await open(context, TODAY, version, { mode: "required" });
      await visit("page.html");
      const [join, login, scripted] = ["#join", "#login", "#scripted"].map((selector) => widget(page, selector));
      await join.type("banned");
      await join.part("start").click();
      await join.type("ada");
      expect(await join.part("photo").isHidden()).toBe(true);
      await join.part("start").click();
      await join.reach("success");
      expect((await heard(page, "state")).map(({ state }) => state)).toEqual([
        "loading",
        "capturing",
        "submitting",
        "success",
      ]);
      expect(await heard(page, "start")).toMatchObject([
        {},
        { mode: "enroll", source: "camera", fields: { name: "ada" } },
      ]);
      expect(await heard(page, "session")).toMatchObject([{ kind: "enroll", device: { action: "register" } }]);
      expect(await heard(page, "guidance")).toContainEqual({ guidance: "good" });
      expect(await heard(page, "embedding")).toMatchObject([{ embedding: { length: 128 } }]);
      expect((await heard(page, "progress")).map(({ stage }) => stage)).toEqual(
        expect.arrayContaining(["ready", "captured", "device", "masking", "uploaded", "done"]),
      );
      expect(await heard(page, "result")).toMatchObject([{ outcome: "enrolled", subject: "ada" }]);

      expect(await login.part("start").textContent()).toBe("Let me in");
      await login.type("ada");
      await login.choosePhoto("stranger");
      expect(await login.reach("refused")).toBe("Not you.");
      expect(await styleOf(login.part("status"), "color")).toBe("rgb(9, 0, 0)");
      await login.choosePhoto("samePerson");
      expect(await login.reach("success")).toBe("Welcome back.");
      expect(await styleOf(login.part("status"), "color")).toBe("rgb(8, 0, 0)");
      await page.waitForURL(/#welcome$/);
      expect(app.posted).toEqual(Array(3).fill({ name: "ada" }));

      expect(await scripted.part("start").isHidden()).toBe(true);
      const result = await scripted.element.evaluate(
        (element, bytes) => element.start(new Blob([Uint8Array.from(bytes)])),
        [...photoFile("person").buffer],
      );
      expect(result).toMatchObject({ outcome: "suspended", until: "Monday", subject: "ada" });
      expect(await scripted.reach("refused")).toBe("Your account is suspended.");
      expect(await scripted.element.evaluate((element) => (element.reset(), element.state))).toBe("idle");

      await client.updateCollection("faces", { liveness: "turn" });
      await login.part("start").click();
      await page.waitForFunction('heard.some(({ name, detail }) => name === "turn" && detail.step === 1)');
      await login.element.evaluate((element) => element.cancel());
      await login.reach("idle");

      const { devices } = await client.listDevices("faces", "ada");
      await client.deleteDevice("faces", "ada", devices[0].id);
      await login.part("start").click();
      await login.reach("error");
      expect(await heard(page, "error")).toEqual(["device_not_recognised"]);
      expect(await login.part("add-device").getAttribute("href")).toBe(`${app.url}/add-device`);
    });

    test("the element's parts and variables take the page's styles", async (context) => {
      const { page, visit } = await open(context, TODAY, version);
      await visit("page.html");
      const { part } = widget(page, "#login");
      const parts = [...readFileSync(join(PAGES, "page.css"), "utf8").matchAll(/::part\((.+)\)/g)];
      expect(parts).toHaveLength(13);
      for (const [, name] of parts) expect(await styleOf(part(name).first(), `--styled-${name}`), name).toBe("yes");

      await part("photo").hover();
      const styles = [
        ["start", "background-color", "rgb(1, 0, 0)"],
        ["start", "color", "rgb(2, 0, 0)"],
        ["card", "background-color", "rgb(3, 0, 0)"],
        ["card", "color", "rgb(4, 0, 0)"],
        ["status", "color", "rgb(5, 0, 0)"],
        ["photo", "background-color", "rgb(6, 0, 0)"],
        ["card", "border-top-color", "rgb(7, 0, 0)"],
        ["card", "border-top-left-radius", "10px"],
      ];
      for (const [name, property, value] of styles) expect(await styleOf(part(name), property), name).toBe(value);
    });

    test("a script tag is enough to enrol", async (context) => {
      const { client, page, visit } = await open(context, TODAY, version);
      await visit("script-tag.html");
      const form = widget(page, "form");
      await form.choosePhoto("person");
      await form.reach("success");
      expect(await client.getSubject("faces", "ada")).toMatchObject({ templates: 1 });
    });

    test("the React application's props, handlers and ref work", async (context) => {
      const { client, page, visit } = await open(context, TODAY, version);
      await visit("react.html");
      const [join, login] = [widget(page, "#join"), widget(page, "#login")];
      expect(await join.element.evaluate(({ className, title }) => [className, title])).toEqual(["wide", "Join"]);
      await join.type("ada");
      await join.choosePhoto("person");
      await join.reach("success");

      await login.type("late");
      await page.getByRole("button", { name: "Let me in" }).click();
      expect(await login.reach("error")).toBe("Come back tomorrow.");
      await page.getByRole("button", { name: "Start again" }).click();
      await page.locator("output", { hasText: "idle" }).waitFor();
      await login.type("ada");
      await login.part("start").click();
      await page.waitForURL(/#welcome$/);
      expect(await login.element.getAttribute("add-device-url")).toBe("/add-device");

      await client.updateCollection("faces", { liveness: "turn" });
      await login.part("start").click();
      await page.getByText("turn 1").waitFor();
      expect(await page.getByRole("listitem").allTextContents()).toEqual(
        expect.arrayContaining([
          "flame-start enroll photo",
          "result enrolled",
          "error closed 60",
          "session verify",
          "guidance good",
          "embedding 128",
          "progress done",
          "result accepted",
        ]),
      );
    });
  },
);

describe.for(OLD_PACKAGES)("after an upgrade from $name", { timeout: 300_000 }, (old) => {
  test.for(["browser", "passkey"] as const)("a face and a device of the kind %s log in", async (kind, context) => {
    const rp_id = kind === "passkey" ? "localhost" : null;
    const { site, client, app, page, visit } = await open(context, old, old, { mode: "required", kind, rp_id });
    await addAuthenticator({ page } as Tab);
    await visit("script-tag.html");
    const form = widget(page, "form");
    await form.choosePhoto("person");
    await form.reach("success");
    const { devices } = await client.listDevices("faces", "ada");

    await site.upgrade();
    app.version = TODAY;
    await visit("page.html");
    const login = widget(page, "#login");
    await login.type("ada");
    await login.choosePhoto("samePerson");
    await login.reach("success");
    expect(await heard(page, "result")).toMatchObject([{ outcome: "accepted", device: { id: devices[0].id, kind } }]);
  });
});
