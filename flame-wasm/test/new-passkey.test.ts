// One enrolment leaves one passkey, whatever goes wrong on the way, and whoever keeps it.
/** @module-tag slow */
import type * as Sdk from "flame-auth";
import { describe, expect, test } from "vitest";
import { FACE, newAccount, STRANGER } from "./support/account.js";
import { flameError } from "./support/network.js";
import { openTab, useSdkPage } from "./support/sdk-page.js";
import { useService } from "./support/service.js";
import { addAuthenticator } from "./support/webauthn.js";

declare const sdk: typeof Sdk;
declare const signalled: string[];

const service = useService();
const browser = useSdkPage();
const PASSKEYS = { devices: { mode: "required", kind: "passkey", rp_id: "localhost" } } as const;
const ENROL = { kind: "enroll", passkey_name: "Ada" } as const;
const ADD = { add_device: true, conceal: true, passkey_name: "Ada" } as const;

const WITHOUT_SIGNALS = "delete PublicKeyCredential.signalUnknownCredential";
const WATCH_SIGNALS = `window.signalled = [];
  const { signalUnknownCredential } = PublicKeyCredential;
  PublicKeyCredential.signalUnknownCredential = (passkey) => {
    signalled.push(passkey.credentialId);
    return signalUnknownCredential.call(PublicKeyCredential, passkey);
  };`;

async function newDevice(before?: string) {
  const tab = await browser.newDevice({ before });
  const authenticator = await addAuthenticator(tab);
  const ids = async () =>
    (await authenticator.passkeys()).map(({ credentialId }) =>
      Buffer.from(credentialId, "base64").toString("base64url"),
    );
  return { tab, authenticator, ids, signals: () => tab.page.evaluate(() => signalled) };
}

describe("in a browser that takes no signals", () => {
  test("leaving, a closed prompt and a duplicate face leave nothing beside the passkey that works", async () => {
    const account = await newAccount(service.client, { ...PASSKEYS, unique: true });
    await account.run((await newDevice()).tab, { kind: "enroll", subject: "bob" }, STRANGER);
    const { tab, authenticator, ids } = await newDevice(WITHOUT_SIGNALS);

    await tab.prepare((await account.open(ENROL)).token);
    await tab.page.reload();
    await authenticator.setVerified(false);
    await expect(account.run(tab, ENROL)).rejects.toMatchObject(flameError("passkey_cancelled"));
    await authenticator.setVerified(true);
    expect(await account.run(tab, ENROL, STRANGER)).toMatchObject({ outcome: "duplicate" });
    await tab.page.reload();
    expect(await account.run(tab, ENROL)).toMatchObject({ outcome: "enrolled" });

    expect(await authenticator.passkeys()).toMatchObject([{ userName: "Ada" }]);
    expect(await ids()).toEqual((await account.devices()).map(({ passkey_id }) => passkey_id));
    expect(await account.run(tab)).toMatchObject({ outcome: "accepted" });
  });

  test("adding a device at the third attempt leaves one passkey", async () => {
    const account = await newAccount(service.client, PASSKEYS);
    await account.run((await newDevice()).tab, ENROL);
    const { tab, ids } = await newDevice(WITHOUT_SIGNALS);
    for (const face of [STRANGER, STRANGER, FACE]) await account.run(tab, ADD, face);
    expect(await ids()).toHaveLength(1);
    expect(await account.run(tab)).toMatchObject({ outcome: "accepted" });
  });
});

test("a further face makes no further passkey, but on another device it makes that one's", async () => {
  const account = await newAccount(service.client, PASSKEYS);
  const [own, other] = [await newDevice(), await newDevice()];
  await account.run(own.tab, ENROL);
  const first = await own.ids();
  expect(await account.run(own.tab, ENROL, STRANGER)).toMatchObject({ outcome: "enrolled" });
  expect(await own.ids()).toEqual(first);
  expect(await account.devices()).toHaveLength(1);
  expect(await account.run(own.tab, {}, STRANGER)).toMatchObject({ outcome: "accepted" });

  await account.run(other.tab, ENROL);
  expect(await account.run(other.tab)).toMatchObject({ outcome: "accepted" });
});

test("abandon removes the passkey of a cancelled or rejected attempt, and its token can enrol no more", async () => {
  const account = await newAccount(service.client, PASSKEYS);
  const { tab, ids } = await newDevice();
  const cancelled = await account.open(ENROL);
  await tab.prepare(cancelled.token);
  expect(await ids()).toHaveLength(1);
  await tab.abandon(cancelled.token);
  await expect.poll(ids).toEqual([]);
  await expect(tab.submit(cancelled.token, FACE)).rejects.toMatchObject(flameError("passkey_cancelled"));

  await account.run((await newDevice()).tab, ENROL);
  const rejected = await account.open(ADD);
  await tab.submit(rejected.token, STRANGER);
  await rejected.redeem();
  expect(await ids()).toHaveLength(1);
  await tab.abandon(rejected.token);
  await expect.poll(ids).toEqual([]);
});

test("a live passkey is neither signalled nor overwritten", async () => {
  const account = await newAccount(service.client, PASSKEYS);
  const { tab, ids, signals } = await newDevice(WATCH_SIGNALS);
  const { token, redeem } = await account.open(ENROL);
  await tab.submit(token, FACE);
  await redeem();
  const [live] = await ids();
  const answered = tab.page.waitForResponse((answer) => answer.url().endsWith("/passkey") && answer.status() === 200);
  await tab.abandon(token);
  expect(await (await answered).json()).toEqual({ dead: false });

  const concealed = await account.open({ subject: "nobody", conceal: true });
  await expect(tab.submit(concealed.token, FACE)).rejects.toMatchObject(flameError("device_not_recognised"));
  await tab.abandon(concealed.token);
  // Another account of the same name, while the gateway does not answer about the first.
  await tab.page.route("**/v1/client/passkey", (route) => route.abort());
  await account.run(tab, { ...ENROL, subject: "namesake" }, STRANGER);

  expect(await ids()).toEqual(expect.arrayContaining([live, tab.claims.at(-1)!.device!.credential_id]));
  expect(await signals()).toEqual([]);
});

test("of two tabs that enrol at once, the earlier does not register a passkey that the later took over", async () => {
  const account = await newAccount(service.client, PASSKEYS);
  const { tab } = await newDevice();
  const { token } = await account.open(ENROL);
  await tab.prepare(token);
  const later = await openTab(tab.page.context(), browser.origin());
  await addAuthenticator(later);
  expect(await account.run(later, ENROL)).toMatchObject({ outcome: "enrolled" });
  await expect(tab.submit(token, FACE)).rejects.toMatchObject(flameError("passkey_cancelled"));
  expect(await account.run(later)).toMatchObject({ outcome: "accepted" });
});

test("a passkey needs no storage", async () => {
  const account = await newAccount(service.client, PASSKEYS);
  const { tab } = await newDevice("delete window.indexedDB");
  await account.run(tab, ENROL);
  expect(await account.run(tab)).toMatchObject({ outcome: "accepted" });
});

test("a session that may prompt lives five minutes longer, and only an enrolment lists passkeys", async () => {
  const account = await newAccount(service.client, PASSKEYS);
  const plain = await newAccount(service.client, { devices: { mode: "required" } });
  await account.run((await newDevice()).tab, ENROL);
  const describe = async ({ token }: { token: string }) => {
    const headers = { authorization: `Bearer ${token}` };
    return (await fetch(`${service.servers.url}/v1/client/session`, { headers })).json();
  };
  const usual = Date.parse((await describe(await plain.open(ENROL))).expires_at);
  for (const request of [ENROL, ADD, { conceal: true }]) {
    const { expires_at, device } = await describe(await account.open(request));
    expect(Date.parse(expires_at) - usual).toBeGreaterThanOrEqual(300_000);
    expect("passkeys" in device).toBe(request === ENROL);
  }
});

/** Stands in for the browser's answers, as an extension does. */
function passwordManager(getPublicKey: string, spell: string): string {
  return `for (const name of ["create", "get"]) {
    const real = navigator.credentials[name].bind(navigator.credentials);
    navigator.credentials[name] = async (options) => {
      const { rawId, response } = await real(options);
      const spell = (buffer) => (${spell})(new Uint8Array(buffer));
      const fields = ["clientDataJSON", "attestationObject", "authenticatorData", "signature"]
        .filter((field) => field in response)
        .map((field) => [field, spell(response[field])]);
      return { rawId: spell(rawId), response: { ...Object.fromEntries(fields), getPublicKey: ${getPublicKey} } };
    };
  }`;
}

test.for([
  ["() => null", "(bytes) => [...bytes]"],
  ["() => new ArrayBuffer(0)", "(bytes) => Uint8Array.of(7, ...bytes, 7).subarray(1, -1)"],
  ["() => { throw new Error('Permission denied'); }", "(bytes) => ({ ...bytes })"],
  ["undefined", "(bytes) => btoa(String.fromCharCode(...bytes))"],
])("a password manager works whose getPublicKey is %s, and whose bytes are %s", async ([getPublicKey, spell]) => {
  const account = await newAccount(service.client, PASSKEYS);
  const { tab } = await newDevice(passwordManager(getPublicKey, spell));
  await account.run(tab, ENROL);
  expect(await account.run(tab)).toMatchObject({ outcome: "accepted", device: { kind: "passkey" } });
});

test("a passkey that cannot be read is refused, and removed", async () => {
  const account = await newAccount(service.client, PASSKEYS);
  const { tab, ids } = await newDevice(passwordManager("undefined", "(bytes) => bytes.slice(0, 100)"));
  await expect(account.run(tab, ENROL)).rejects.toMatchObject(flameError("passkey_unavailable"));
  await expect.poll(ids).toEqual([]);
});

test.for([
  { agent: "(iPhone; CPU iPhone OS 17_3_1 like Mac OS X) CriOS/122.0 Mobile/15E148 Safari/604.1", clicks: true },
  { agent: "(Macintosh; Intel Mac OS X 10_15_7) Version/16.6 Safari/605.1.15", clicks: true },
  { agent: "(iPhone; CPU iPhone OS 17_4 like Mac OS X) Version/17.4 Mobile/15E148 Safari/604.1", clicks: false },
  { agent: "(Linux; Android 14; wv) Version/4.0 Chrome/148.0 Mobile Safari/537.36", clicks: false },
])("the prompt opens within a click: $clicks in $agent", async ({ agent, clicks }) => {
  const account = await newAccount(service.client, PASSKEYS);
  const { tab } = await newDevice(`Object.defineProperty(navigator, "userAgent", { value: "Mozilla/5.0 ${agent}" });
    window.inClick = [];
    for (const name of ["create", "get"]) {
      const real = navigator.credentials[name].bind(navigator.credentials);
      navigator.credentials[name] = (options) => (inClick.push(window.isClicking === true), real(options));
    }`);
  const submit = (token: string, face: Float32Array) =>
    tab.page.evaluate(
      ({ token, face }) => {
        const askForClick = (openPrompt: () => void) =>
          setTimeout(() => {
            Object.assign(window, { isClicking: true });
            // A double click.
            openPrompt();
            openPrompt();
            Object.assign(window, { isClicking: false });
          });
        return sdk.submit(token, face, { askForClick });
      },
      { token, face: [...face] },
    );
  await account.run({ submit }, ENROL);
  expect(await account.run({ submit })).toMatchObject({ outcome: "accepted" });
  expect(await tab.page.evaluate("inClick")).toEqual([clicks, clicks]);
});
