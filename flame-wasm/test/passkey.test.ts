// Passkeys from Chromium's virtual authenticator. The gateway must judge each as an independent library does.
import { createPrivateKey, createPublicKey, randomUUID, sign } from "node:crypto";
import type * as Sdk from "flame-auth";
import { describe, expect, test } from "vitest";
import { FACE, newAccount, STRANGER } from "./support/account.js";
import { flameError } from "./support/network.js";
import { useSdkPage } from "./support/sdk-page.js";
import { useService } from "./support/service.js";
import { addAuthenticator, challengeOf, secondOpinion, sha256 } from "./support/webauthn.js";

declare const sdk: typeof Sdk;

const service = useService();
const browser = useSdkPage();
const RP_ID = "localhost";
const PASSKEYS = { devices: { mode: "required", kind: "passkey", rp_id: RP_ID } } as const;
const FLAGS = { present: 0x01, verified: 0x04 };

/** Makes the authenticator one that has only this algorithm. The SDK must have offered it. */
function onlyAlgorithm(cose: number): string {
  return `const create = navigator.credentials.create.bind(navigator.credentials);
    navigator.credentials.create = (options) => {
      options.publicKey.pubKeyCredParams = options.publicKey.pubKeyCredParams.filter(({ alg }) => alg === ${cose});
      return create(options);
    };`;
}

async function newDevice(options?: Parameters<typeof browser.newDevice>[0]) {
  const tab = await browser.newDevice(options);
  return { tab, authenticator: await addAuthenticator(tab) };
}

async function enrolled(before?: string) {
  const account = await newAccount(service.client, PASSKEYS);
  const { tab, authenticator } = await newDevice({ before });
  const { token, redeem } = await account.open({ kind: "enroll", passkey_name: "Ada <ada@example.com>" });
  await tab.submit(token, FACE);
  expect(await redeem()).toMatchObject({ outcome: "enrolled", device: { kind: "passkey" } });
  return {
    account,
    tab,
    authenticator,
    libraryAccepts: await secondOpinion(browser.origin(), RP_ID, token, tab.claims[0]),
  };
}

describe.for([
  { name: "ES256", cose: -7, keyType: "ec", hash: "sha256" },
  { name: "RS256", cose: -257, keyType: "rsa", hash: "sha256" },
  { name: "Ed25519", cose: -8, keyType: "ed25519", hash: null },
])("a passkey with $name", ({ cose, keyType, hash }) => {
  test("logs in whatever its backup flags, but not with a spoilt signature or nobody present", async () => {
    const { account, tab, authenticator, libraryAccepts } = await enrolled(onlyAlgorithm(cose));
    const spki = Buffer.from(tab.claims[0].device!.public_key, "base64url");
    expect(createPublicKey({ key: spki, format: "der", type: "spki" }).asymmetricKeyType).toBe(keyType);

    for (const [eligible, backedUp] of [
      [true, true],
      [true, false],
      [false, false],
    ]) {
      await authenticator.setBackup(eligible, backedUp);
      const { token, redeem } = await account.open();
      await tab.submit(token, FACE);
      expect(await redeem()).toMatchObject({ outcome: "accepted", device: { kind: "passkey" } });
      expect(await libraryAccepts(token, tab.claims.at(-1)!)).toBe(true);
    }
    for (const bits of [{ isBogusSignature: true }, { isBadUP: true }]) {
      await authenticator.spoil(bits);
      tab.claims.length = 0;
      const { token } = await account.expectRefused(tab);
      expect(tab.claims).toHaveLength(1);
      expect(await libraryAccepts(token, tab.claims[0])).toBe(false);
    }
  });

  // A browser will not make these, so the test signs them with the authenticator's key.
  test("is refused for anything but this claim, on this site, with no try spent", async () => {
    const { account, tab, authenticator, libraryAccepts } = await enrolled(onlyAlgorithm(cose));
    const [passkey] = await authenticator.passkeys();
    const key = createPrivateKey({ key: Buffer.from(passkey.privateKey, "base64"), format: "der", type: "pkcs8" });
    const before = await account.read();

    async function verdicts(change: {
      origin?: string;
      type?: string;
      rpId?: string;
      flags?: number;
      token?: string;
      claimId?: string;
    }) {
      const { token } = await account.open();
      const claim_id = randomUUID();
      const {
        origin = browser.origin(),
        type = "webauthn.get",
        rpId = RP_ID,
        flags = FLAGS.present | FLAGS.verified,
      } = change;
      const clientData = Buffer.from(
        JSON.stringify({ type, origin, challenge: challengeOf(change.token ?? token, change.claimId ?? claim_id) }),
      );
      const authenticatorData = Buffer.concat([sha256(rpId), Buffer.of(flags, 0, 0, 0, 0)]);
      const device = {
        type: "passkey_assertion",
        credential_id: tab.claims[0].device!.credential_id,
        client_data: clientData.toString("base64url"),
        authenticator_data: authenticatorData.toString("base64url"),
        signature: sign(hash, Buffer.concat([authenticatorData, sha256(clientData)]), key).toString("base64url"),
      };
      const headers = {
        authorization: `Bearer ${token}`,
        "content-type": "application/json",
        origin: browser.origin(),
      };
      const answer = await fetch(`${service.servers.url}/v1/client/claim`, {
        method: "POST",
        headers,
        body: JSON.stringify({ claim_id, device }),
      });
      return {
        gateway: (await answer.json()).code ?? answer.status,
        library: await libraryAccepts(token, { claim_id, device }),
      };
    }

    const refused = [
      { origin: "https://other.example" },
      { origin: "https://localhost.other.example" },
      { origin: "https://notlocalhost" },
      { rpId: "other.example" },
      { flags: FLAGS.verified },
      { type: "webauthn.create" },
      { token: (await account.open()).token },
      { claimId: randomUUID() },
    ];
    for (const change of refused)
      expect(await verdicts(change), JSON.stringify(change)).toEqual({
        gateway: "device_not_recognised",
        library: false,
      });
    expect(await account.read()).toEqual(before);
    for (const change of [{}, { flags: FLAGS.present }])
      expect(await verdicts(change)).toEqual({ gateway: 200, library: true });
  });
});

test("after prepare, submit prompts no more; and a bad embedding prompts nobody", async () => {
  const { account, tab, authenticator } = await enrolled();
  expect(await tab.devicesShown()).toEqual([{ kind: "passkey", action: "register" }]);
  const { token, redeem } = await account.open();
  await expect(tab.submit(token, FACE.slice(1))).rejects.toMatchObject(flameError("invalid_embedding"));
  expect(await tab.prepare(token)).toEqual({
    kind: "verify",
    liveness: null,
    device: { kind: "passkey", action: "prove" },
  });
  await authenticator.setPresent(false);
  await tab.submit(token, FACE);
  expect(await tab.devicesShown()).toEqual([{ kind: "passkey", action: "prove" }]);
  expect(await redeem()).toMatchObject({ outcome: "accepted" });
});

test("a passkey is discoverable and named, and a failed addition does not overwrite it", async () => {
  const { account, tab, authenticator } = await enrolled();
  const [first] = await authenticator.passkeys();
  expect(first).toMatchObject({ isResidentCredential: true, rpId: RP_ID, userName: "Ada <ada@example.com>" });
  expect(await account.run(tab, { add_device: true }, STRANGER)).toMatchObject({ outcome: "rejected" });
  expect(await authenticator.passkeys()).toContainEqual(first);
  expect(await account.devices()).toHaveLength(1);
});

test("a device with no passkey, or with another subject's, is not recognised", async () => {
  const { account } = await enrolled();
  const { tab } = await newDevice();
  await account.expectRefused(tab);
  await account.run(tab, { kind: "enroll", subject: "bob" }, STRANGER);
  await account.expectRefused(tab);
});

test("a browser key outlives the move to passkeys, and a passkey the move back", async () => {
  const account = await newAccount(service.client, { devices: { mode: "required" } });
  const [old, added] = await Promise.all([newDevice(), newDevice()]);
  await account.enrol(old.tab);
  await service.client.updateCollection(account.collection, PASSKEYS);
  expect(await account.run(old.tab)).toMatchObject({ outcome: "accepted", device: { kind: "browser" } });
  await account.run(added.tab, { add_device: true });

  await service.client.updateCollection(account.collection, { devices: { kind: "browser" } });
  await added.tab.devicePublicKey();
  await added.tab.devicesShown();
  expect(await account.run(added.tab)).toMatchObject({ outcome: "accepted", device: { kind: "passkey" } });
  expect(await added.tab.devicesShown()).toMatchObject([{ kind: "browser" }, { kind: "passkey" }]);
});

test("an enrolment that makes no passkey says why, and keeps the token", async () => {
  const account = await newAccount(service.client, PASSKEYS);
  const { token, redeem } = await account.open({ kind: "enroll" });
  const byAddress = await newDevice({ host: "127.0.0.1" });
  await expect(byAddress.tab.submit(token, FACE)).rejects.toMatchObject(
    flameError("passkey_unavailable", { message: expect.stringContaining('rp_id, "localhost"') }),
  );
  const without = await browser.newDevice({ before: "delete window.PublicKeyCredential" });
  await expect(without.submit(token, FACE)).rejects.toMatchObject(flameError("passkey_unavailable"));

  const { tab, authenticator } = await newDevice();
  await authenticator.setVerified(false);
  await expect(tab.submit(token, FACE)).rejects.toMatchObject(flameError("passkey_cancelled"));
  await authenticator.setVerified(true);
  await tab.submit(token, FACE);
  expect(await redeem()).toMatchObject({ outcome: "enrolled" });
});

test("an open prompt outlasts the default time limit, but not a signal", async () => {
  const { account, tab, authenticator } = await enrolled();
  const { token, redeem } = await account.open();
  await authenticator.setPresent(false);
  await tab.page.clock.install();
  await tab.page.exposeFunction("waitFiveMinutes", () => tab.page.clock.fastForward(300_000));
  const code = await tab.page.evaluate((token) => {
    const cancel = new AbortController();
    const { waitFiveMinutes } = window as unknown as { waitFiveMinutes: () => Promise<void> };
    const onProgress = ({ stage }: Sdk.SubmitProgress) =>
      stage === "device" && waitFiveMinutes().then(() => cancel.abort());
    return sdk.prepare(token, { signal: cancel.signal, onProgress }).catch((error: Sdk.FlameError) => error.code);
  }, token);
  expect(code).toBe("aborted");
  await authenticator.setPresent(true);
  await tab.submit(token, FACE);
  expect(await redeem()).toMatchObject({ outcome: "accepted" });
});
