// When the browser stands in the way, the error names the true cause.
import type { Browser } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { FACE } from "./support/account.js";
import { launchChromium } from "./support/flame.js";
import { flameError } from "./support/network.js";
import { openTab, serveSdkPage } from "./support/sdk-page.js";
import { useService } from "./support/service.js";

const service = useService();
let site: Awaited<ReturnType<typeof serveSdkPage>>;
let browser: Browser;

beforeAll(async () => {
  site = await serveSdkPage();
  // Chromium then takes the page for a public one, which needs permission to reach this machine.
  browser = await launchChromium([`--ip-address-space-overrides=${new URL(site.url).host}=public`]);
});
afterAll(() => Promise.all([browser?.close(), site?.close()]));

/** Once any permission is listed, every other is denied. */
async function newProfile(permissions?: string[]) {
  const profile = await browser.newContext();
  onTestFinished(() => profile.close());
  if (permissions) await profile.grantPermissions(permissions);
  return profile;
}

async function failureOf(permissions: string[] | undefined, policy = "") {
  const tab = await openTab(await newProfile(permissions), `${site.url}/?${new URLSearchParams({ policy })}`);
  const error = await tab.submit((await service.open()).token, FACE).catch((error) => error);
  expect(error).toMatchObject(flameError("network_error"));
  return error.message;
}

test("with Local Network Access, a public page reaches a local gateway", async () => {
  const tab = await openTab(await newProfile(["local-network-access"]), site.url);
  const { token, outcome } = await service.open();
  await tab.submit(token, FACE);
  expect(await outcome()).toBe("enrolled");
});

test.for([
  { name: "refused", permissions: [] },
  { name: "left unanswered", permissions: undefined },
])("Local Network Access that is $name is not blamed on the policy", async ({ permissions }) => {
  const message = await failureOf(permissions);
  expect(message).toContain("Local Network Access");
  expect(message).not.toContain("Content-Security-Policy");
});

test("a policy that blocks the gateway is named, whatever the permission", async () => {
  const message = await failureOf([], "connect-src 'self'");
  expect(message).toContain("Content-Security-Policy blocks it");
  expect(message).not.toContain("Local Network Access");
});

test("a browser that is too old is told so by each function", async () => {
  const profile = await newProfile();
  await profile.addInitScript("delete AbortSignal.prototype.throwIfAborted");
  const tab = await openTab(profile, site.url);
  const { token } = await service.open();
  for (const call of [() => tab.prepare(token), () => tab.submit(token, FACE), tab.devicePublicKey]) {
    await expect(call()).rejects.toMatchObject(
      flameError("unsupported_browser", { message: expect.stringContaining("Safari 15.4") }),
    );
  }
});
