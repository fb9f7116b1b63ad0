// The React components in React 18 and 19, with actions that behave as Next.js's do.
/** @module-tag slow */
import { join } from "node:path";
import { build } from "esbuild";
import type { Browser } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { root } from "../../../scripts/lib/paths.js";
import { launchChromium } from "../support/flame.js";
import { openPage, serveSite, tracks, type Site } from "./site.js";

const APP = `
import React, { createElement, StrictMode, version } from "react";
import { flushSync } from "react-dom";
import { createRoot } from "react-dom/client";
import * as components from ${JSON.stringify(join(root, "dist/react.js"))};
const app = createRoot(document.querySelector("main"));
const onError = ({ code }, event) => (window.errors.push(code), event.preventDefault());
const show = (name, props) =>
  flushSync(() => app.render(createElement(StrictMode, {}, createElement(components[name], { onError, ...props }))));
const showRoute = (mode, props) =>
  flushSync(() => app.render(createElement(React.Activity, { mode }, createElement(components.FlameLogin, props))));
Object.assign(window, { version, show, showRoute, errors: [] });`;

let browser: Browser;
beforeAll(
  async () =>
    void (browser = await launchChromium(["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"])),
);
afterAll(() => browser?.close());

describe.each([
  ["18", { react: "react-18", "react-dom": "react-dom-18" }],
  ["19", {}],
])("React %s", (major, alias) => {
  let site: Site;
  beforeAll(async () => {
    const stdin = { contents: APP, resolveDir: root };
    const [app] = (await build({ stdin, absWorkingDir: root, alias, bundle: true, format: "esm", write: false }))
      .outputFiles;
    site = await serveSite((path, response) => {
      if (path === "/app.js") response.writeHead(200, { "content-type": "text/javascript" }).end(app.text);
      if (path === "/face/devices") response.writeHead(401).end('{"code":"not_logged_in"}');
      return ["/app.js", "/face/devices", "/flame/manifest.json"].includes(path);
    });
  });
  afterAll(() => site?.close());

  async function open() {
    const page = await openPage(browser, site.url);
    onTestFinished(() => page.close());
    await page.evaluate("import('/app.js').then(() => undefined)");
    expect(await page.evaluate(() => window.version.split(".")[0])).toBe(major);
    return page;
  }

  test.each(["FlameLogin", "FlameDevices"])("%s is hidden only by hidden={true}", async (name) => {
    const page = await open();
    for (const hidden of [false, true, false]) {
      await page.evaluate(
        ([name, hidden]) => window.show(name, { api: "/face", hidden, inert: false }),
        [name, hidden],
      );
      expect(await page.locator("[part=card]").isHidden()).toBe(hidden);
      expect(await page.locator("[hidden=false], [inert]").count()).toBe(0);
    }
  });

  test("FlameDevices takes texts and reports errors", async () => {
    const page = await open();
    await page.evaluate(() => window.show("FlameDevices", { api: "/face", texts: { not_logged_in: "Who are you?" } }));
    await page.getByText("Who are you?").waitFor();
    expect(await page.evaluate(() => window.errors)).toEqual(["not_logged_in"]);
  });

  test("a callback has its signal, which React 18 is not asked to send", async () => {
    const page = await open();
    const seen = await page.evaluate(async () => {
      let seen;
      const begin = (attempt) => {
        seen = [{ ...attempt }.signal instanceof AbortSignal, Object.keys(JSON.parse(JSON.stringify(attempt)))];
        return { code: "closed" };
      };
      window.show("FlameLogin", { begin, finishUrl: "/finish" });
      await document.querySelector("flame-login")!.start();
      return seen;
    });
    expect(seen).toEqual([true, ["mode", "source", "fields", ...(major === "18" ? [] : ["signal"])]]);
  });

  test.each([
    ["throws a redirect", 'Promise.reject(Object.assign(new Error(), { digest: "NEXT_REDIRECT;push;/next;307;" }))'],
    ["redirects and gives nothing", "undefined"],
  ])("an action that %s is no failure", async (_, answer) => {
    const page = await open();
    await page.evaluate(`
      const action = async () => (setTimeout(() => history.pushState(null, "", "/next")), ${answer});
      show("FlameLogin", { begin: action, finish: action });
      document.querySelector("flame-login").start()`);
    expect(await page.evaluate(() => [document.querySelector("flame-login")!.state, window.errors])).toEqual([
      "idle",
      [],
    ]);
  });

  if (major === "18") return;
  test("a route that React keeps hidden, as Next.js does, releases the camera", async () => {
    const page = await open();
    await page.evaluate(`
      localStorage.setItem("flame-auth:returning", "silent");
      window.props = { begin: () => new Promise(() => {}), finishUrl: "/finish" };
      showRoute("visible", props)`);
    await page.getByRole("button", { name: "Log in with your face" }).click();
    await expect.poll(() => tracks(page)).toEqual(["live"]);
    await page.evaluate('showRoute("hidden", props)');
    await expect.poll(() => tracks(page)).toEqual(["ended"]);
  });
});
