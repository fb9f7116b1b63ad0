// A page that has the built main entry and nothing else.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type * as Sdk from "flame-auth";
import type { Browser, BrowserContext } from "playwright-core";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { root } from "../../../scripts/lib/paths.js";
import { launchChromium } from "./flame.js";
import { listen } from "./web.js";

declare const sdk: typeof Sdk;
declare const devicesShown: unknown[];

const SCRIPTS: Record<string, string> = {
  "/index.js": readFileSync(join(root, "dist/index.js"), "utf8"),
  "/page.js": 'import * as sdk from "./index.js"; Object.assign(window, { sdk, devicesShown: [] });',
  "/worker.js":
    'import { submit } from "./index.js"; onmessage = ({ data }) => submit(...data).then(() => "submitted", ({ code }) => code).then(postMessage);',
};

/** `?policy=` gives the page a Content-Security-Policy. */
export function serveSdkPage() {
  return listen((request, response) => {
    const { pathname, searchParams } = new URL(request.url!, "http://localhost");
    const script = SCRIPTS[pathname];
    response.setHeader("content-type", script ? "text/javascript" : "text/html");
    response.setHeader("content-security-policy", searchParams.get("policy") ?? "");
    response.end(script ?? '<!doctype html><script type="module" src="/page.js"></script>');
  });
}

/** Calls reject as in the page, with the error's `name`, `code` and `message`. */
export async function openTab(profile: BrowserContext, url: string) {
  const page = await profile.newPage();
  const claims: { claim_id: string; device?: Record<string, string> }[] = [];
  page.on(
    "request",
    (request) => request.url().endsWith("/claim") && request.method() === "POST" && claims.push(request.postDataJSON()),
  );
  await page.goto(url);

  async function call<T>(name: keyof typeof Sdk, ...args: unknown[]): Promise<T> {
    const { value, error } = await page.evaluate(
      async ({ name, args }) => {
        const onProgress = ({ stage, ...device }: Sdk.SubmitProgress) =>
          stage === "device" && devicesShown.push(device);
        try {
          return { value: await (sdk[name] as (...args: unknown[]) => unknown)(...args, { onProgress }) };
        } catch (error) {
          const { name, code, message } = error as Sdk.FlameError;
          return { error: { name, code, message } };
        }
      },
      { name, args },
    );
    if (error) throw Object.assign(new Error(), error);
    return value as T;
  }

  return {
    page,
    /** The bodies of the claims that it has sent. */
    claims,
    prepare: (token: string) => call<Sdk.PreparedSession>("prepare", token),
    submit: (token: string, embedding: Float32Array) => call<void>("submit", token, [...embedding]),
    abandon: (token: string) => call<void>("abandon", token),
    devicePublicKey: () => call<string>("devicePublicKey"),
    /** The `device` events since it was last asked. */
    devicesShown: () => page.evaluate(() => devicesShown.splice(0)),
  };
}

export type Tab = Awaited<ReturnType<typeof openTab>>;

/** Runs Chromium and the page for the tests of a file. */
export function useSdkPage() {
  let browser: Browser;
  let site: Awaited<ReturnType<typeof serveSdkPage>>;
  beforeAll(async () => {
    [browser, site] = await Promise.all([launchChromium(), serveSdkPage()]);
  });
  afterAll(() => Promise.all([browser?.close(), site?.close()]));

  // WebAuthn refuses an IP address.
  const origin = (host = "localhost") => site.url.replace("127.0.0.1", host);
  return {
    origin,
    /** A tab in a profile of its own. `before` runs ahead of the page's scripts. */
    async newDevice({ host, before }: { host?: string; before?: string } = {}) {
      const profile = await browser.newContext();
      onTestFinished(() => profile.close());
      if (before) await profile.addInitScript(before);
      return openTab(profile, origin(host));
    },
  };
}
