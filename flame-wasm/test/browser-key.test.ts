// The key that Chromium keeps in IndexedDB.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { submit } from "flame-auth";
import { expect, onTestFinished, test } from "vitest";
import { launchChromiumProfile } from "../../scripts/lib/chromium.js";
import { FACE, newAccount, STRANGER } from "./support/account.js";
import { flameError } from "./support/network.js";
import { openTab, useSdkPage, type Tab } from "./support/sdk-page.js";
import { useService } from "./support/service.js";

const service = useService();
const browser = useSdkPage();
const REQUIRED = { devices: { mode: "required" } } as const;

/** Storage as browsers spoil it. */
const SPOILT_STORAGE = {
  "is missing": "delete window.indexedDB",
  "is blocked": 'IDBFactory.prototype.open = () => { throw new DOMException("", "SecurityError"); }',
  "cannot clone a key": 'IDBObjectStore.prototype.put = () => { throw new DOMException("", "DataCloneError"); }',
  "is full": "IDBObjectStore.prototype.put = function () { this.transaction.abort(); }",
  "gives a key back as null":
    "const { put } = IDBObjectStore.prototype; IDBObjectStore.prototype.put = function (_, name) { return put.call(this, null, name); }",
};

/** Reads the record by the names that users' browsers hold it under. */
function exportStoredKey({ page }: Tab) {
  return page.evaluate(async () => {
    const done = <T>(request: IDBRequest<T>) =>
      new Promise<T>((resolve) => (request.onsuccess = () => resolve(request.result)));
    const database = await done(indexedDB.open("flame-auth"));
    const { privateKey } = await done(database.transaction("keys").objectStore("keys").get("device"));
    return crypto.subtle.exportKey("jwk", privateKey).catch((error: Error) => error.name);
  });
}

test("a profile logs in after a restart, with a key that no script can export", async () => {
  const account = await newAccount(service.client, REQUIRED);
  const folder = mkdtempSync(join(tmpdir(), "flame-profile-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  async function visit<T>(work: (tab: Tab) => Promise<T>) {
    const profile = await launchChromiumProfile(folder);
    return work(await openTab(profile, browser.origin())).finally(() => profile.close());
  }

  const { device } = await visit(account.enrol);
  expect(device).toEqual({ id: expect.any(String), kind: "browser" });
  await visit(async (tab) => {
    expect(await account.run(tab)).toMatchObject({ outcome: "accepted", device });
    expect(await exportStoredKey(tab)).toBe("InvalidAccessError");
  });
});

test("a second browser is refused until it is added, which takes the right face", async () => {
  const account = await newAccount(service.client, REQUIRED);
  const [first, second] = await Promise.all([browser.newDevice(), browser.newDevice()]);
  await account.enrol(first);
  await account.expectRefused(second);
  expect(await second.devicesShown()).toEqual([{ kind: null, action: "prove" }]);

  expect(await account.run(second, { add_device: true }, STRANGER)).toMatchObject({ outcome: "rejected" });
  await expect(second.prepare((await account.open()).token)).rejects.toMatchObject(flameError("device_not_recognised"));
  expect(await account.run(second, { add_device: true })).toMatchObject({ outcome: "accepted" });
  for (const tab of [first, second]) expect(await account.run(tab)).toMatchObject({ outcome: "accepted" });
  expect(await account.devices()).toHaveLength(2);
});

test("tabs that race to make the key all get the same one", async () => {
  // Each tab has made a key of its own before any may store it.
  const waitForAll = `const generateKey = crypto.subtle.generateKey.bind(crypto.subtle);
    crypto.subtle.generateKey = async (...args) => (await Promise.all([generateKey(...args), arrive()]))[0];`;
  const first = await browser.newDevice({ before: waitForAll });
  const profile = first.page.context();
  const tabs = [first, await openTab(profile, browser.origin()), await openTab(profile, browser.origin())];
  const waiting: (() => void)[] = [];
  await profile.exposeFunction(
    "arrive",
    () => new Promise<void>((resolve) => waiting.push(resolve) === tabs.length && waiting.forEach((go) => go())),
  );

  const keys = await Promise.all(tabs.map((tab) => tab.devicePublicKey()));
  expect(waiting).toHaveLength(tabs.length);
  expect(new Set([...keys, await first.devicePublicKey()]).size).toBe(1);
});

test("a worker signs with its page's key", async () => {
  const account = await newAccount(service.client, REQUIRED);
  const tab = await browser.newDevice();
  const { device } = await account.enrol(tab);
  const { token, redeem } = await account.open();
  const answer = await tab.page.evaluate(
    (job) => {
      const worker = new Worker("/worker.js", { type: "module" });
      worker.postMessage(job);
      return new Promise((resolve) => (worker.onmessage = ({ data }) => resolve(data)));
    },
    [token, [...FACE]],
  );
  expect(answer).toBe("submitted");
  expect(await redeem()).toMatchObject({ outcome: "accepted", device });
});

test("a browser becomes a terminal by its public key", async () => {
  const account = await newAccount(service.client, REQUIRED);
  await account.enrol({ submit });
  const kiosk = await browser.newDevice();
  const { id } = await service.client.createTerminal(account.collection, {
    name: "Kiosk",
    public_key: await kiosk.devicePublicKey(),
  });
  expect(await account.run(kiosk, { kind: "identify" })).toMatchObject({
    outcome: "accepted",
    device: { id, kind: "terminal" },
  });
});

test.for(Object.entries(SPOILT_STORAGE))(
  "where storage %s, enrolment says so and keeps the token",
  async ([, before]) => {
    const account = await newAccount(service.client, { devices: { mode: "optional" } });
    const tab = await browser.newDevice({ before });
    const { token, redeem } = await account.open({ kind: "enroll" });
    await expect(tab.prepare(token)).rejects.toMatchObject(flameError("device_storage_unavailable"));
    await expect(tab.submit(token, FACE)).rejects.toMatchObject(flameError("device_storage_unavailable"));
    expect(tab.claims).toEqual([]);

    await submit(token, FACE);
    expect(await redeem()).toMatchObject({ outcome: "enrolled" });
    // A subject who has no device needs no storage either.
    expect(await account.run(tab)).toMatchObject({ outcome: "accepted", device: null });
  },
);

test("a collection without devices leaves nothing in the browser", async () => {
  const account = await newAccount(service.client, {});
  const tab = await browser.newDevice();
  expect(await account.enrol(tab)).toMatchObject({ outcome: "enrolled" });
  expect(await tab.devicesShown()).toEqual([]);
  expect(await tab.page.evaluate(() => indexedDB.databases())).toEqual([]);
});

test("a page without WebCrypto, as on plain HTTP, is told to use HTTPS", async () => {
  const account = await newAccount(service.client, REQUIRED);
  const tab = await browser.newDevice({ before: "delete Crypto.prototype.subtle" });
  await expect(account.enrol(tab)).rejects.toMatchObject(flameError("insecure_context"));
});

test.for([
  { agent: "Chrome/148.0", asks: 2 },
  { agent: "Gecko/20100101 Firefox/153.0", asks: 1 },
])("$agent is asked to keep the key at $asks of an enrolment and a login, with no wait", async ({ agent, asks }) => {
  const account = await newAccount(service.client, REQUIRED);
  const tab = await browser.newDevice({
    before: `Object.defineProperty(navigator, "userAgent", { value: "${agent}" });
      window.asks = 0;
      navigator.storage.persist = () => new Promise(() => asks++);`,
  });
  expect(await account.enrol(tab)).toMatchObject({ outcome: "enrolled" });
  expect(await tab.page.evaluate("asks")).toBe(1);
  expect(await account.run(tab)).toMatchObject({ outcome: "accepted" });
  expect(await tab.page.evaluate("asks")).toBe(asks);
});
