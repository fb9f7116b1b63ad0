// Devices outside a browser: `deviceKey`, `prepare`, and the backend's routes.
import { devicePublicKey, prepare, submit, type DeviceKey, type SubmitProgress } from "flame-auth";
import { describe, expect, test } from "vitest";
import { FACE, newAccount, STRANGER } from "./support/account.js";
import { flameError, lost, watchNetwork } from "./support/network.js";
import { useService } from "./support/service.js";

const service = useService();
const REQUIRED = { devices: { mode: "required" } } as const;
const keyless = { submit };

function generate(name = "ECDSA", namedCurve = "P-256") {
  return crypto.subtle.generateKey({ name, namedCurve }, false, name === "ECDSA" ? ["sign", "verify"] : ["deriveBits"]);
}

async function newDevice() {
  const deviceKey = await generate();
  return { deviceKey, submit: (token: string, embedding: Float32Array) => submit(token, embedding, { deviceKey }) };
}

async function enrolled() {
  const account = await newAccount(service.client, REQUIRED);
  const device = await newDevice();
  const enrolment = await account.enrol(device);
  return { account, device, deviceId: enrolment.device!.id };
}

describe("a deviceKey", () => {
  test("is registered at enrolment, and no other gets as far as a try", async () => {
    const { account, device, deviceId } = await enrolled();
    await account.expectRefused(keyless);
    const session = await account.expectRefused(await newDevice());
    await device.submit(session.token, FACE);
    expect(await session.redeem()).toMatchObject({ outcome: "accepted", device: { id: deviceId, kind: "browser" } });
    expect(await account.devices()).toMatchObject([
      { id: deviceId, kind: "browser", last_used_at: expect.any(String) },
    ]);
  });

  test("is refused once removed, even after prepare", async () => {
    const { account, device, deviceId } = await enrolled();
    const { token } = await account.open();
    await prepare(token, device);
    await service.client.deleteDevice(account.collection, account.subject, deviceId);
    await expect(device.submit(token, FACE)).rejects.toMatchObject(flameError("device_not_recognised"));
    await expect(service.client.deleteDevice(account.collection, account.subject, deviceId)).rejects.toMatchObject(
      flameError("device_not_found"),
    );
  });

  test("may be left out of an enrolment, but not of add_device", async () => {
    const account = await newAccount(service.client, REQUIRED);
    expect(await account.enrol(keyless)).toMatchObject({ outcome: "enrolled", device: null });
    await account.expectRefused(keyless, { add_device: true });
  });

  test("of the wrong kind is named, and the token is kept", async () => {
    const { account, device } = await enrolled();
    const { token, redeem } = await account.open();
    const { privateKey, publicKey } = device.deviceKey;
    const wrong = [
      "text",
      privateKey,
      { privateKey },
      { privateKey: publicKey, publicKey: privateKey },
      await generate("ECDH"),
      await generate("ECDSA", "P-384"),
    ];
    for (const deviceKey of wrong as DeviceKey[]) {
      await expect(submit(token, FACE, { deviceKey })).rejects.toMatchObject(flameError("invalid_argument"));
      await expect(devicePublicKey({ deviceKey })).rejects.toMatchObject(flameError("invalid_argument"));
    }
    await expect(devicePublicKey()).rejects.toMatchObject(flameError("invalid_argument"));
    await device.submit(token, FACE);
    expect(await redeem()).toMatchObject({ outcome: "accepted" });
  });

  test("sends the same claim again when the answer is lost", async () => {
    const { account, device } = await enrolled();
    const network = watchNetwork();
    network.fault = ({ step }, deliver) =>
      step === "claim" && network.of("claim").length === 1 ? deliver().then(lost) : undefined;
    expect(await account.run(device)).toMatchObject({ outcome: "accepted" });
    const [first, second] = network.of("claim");
    expect(second.body).toBe(first.body);
  });

  test("is a terminal for every subject, until that is deleted", async () => {
    const { client } = service;
    const { account, device } = await enrolled();
    const door = await newDevice();
    const request = { name: "Front door", public_key: await devicePublicKey(door) };
    const terminal = await client.createTerminal(account.collection, request);
    await expect(client.createTerminal(account.collection, request)).rejects.toMatchObject(
      flameError("terminal_exists"),
    );
    expect(await client.listTerminals(account.collection)).toEqual({ terminals: [terminal], next_cursor: null });

    await account.expectRefused(device, { kind: "identify" });
    expect(await account.run(door, { kind: "identify" })).toMatchObject({
      outcome: "accepted",
      subject: "ada",
      device: { id: terminal.id, kind: "terminal" },
    });
    await client.deleteTerminal(account.collection, terminal.id);
    await account.expectRefused(door);
  });

  test("is added once for one proof, and goes when its subject is revoked", async () => {
    const { client } = service;
    const { account } = await enrolled();
    const { collection, subject } = account;
    const { next_after } = await client.listEvents({ limit: 1000 });
    const { devices_version } = await account.read();
    const proof = { add_device: true, device_name: "Phone", if_devices_version: devices_version };
    const { device } = await account.run(await newDevice(), proof);
    await expect(account.run(await newDevice(), proof)).rejects.toMatchObject(flameError("devices_changed"));

    await client.revokeSubject(collection, subject, { keep_device: device!.id });
    expect(await account.devices()).toMatchObject([{ id: device!.id, name: "Phone" }]);
    const session = await client.createSession(collection, { kind: "verify", subject });
    await client.cancelSession(session.id);
    expect(await client.redeem(session.id)).toMatchObject({ outcome: "rejected", reason: "revoked" });
    const { events } = await client.listEvents({ after: next_after });
    expect(events.map(({ event }) => event).join(" ")).toBe(
      "device_added outcome subject_revoked device_removed session_cancelled outcome",
    );
  });

  test("follows its subject through a rename and a merge", async () => {
    const { client } = service;
    const { account, device } = await enrolled();
    await account.run(await newDevice(), { kind: "enroll", subject: "a/b" }, STRANGER);
    await expect(client.renameSubject(account.collection, "ada", { to: "a/b" })).rejects.toMatchObject(
      flameError("subject_exists"),
    );
    expect(await client.renameSubject(account.collection, "ada", { to: ".." })).toMatchObject({
      subject: "..",
      templates: 1,
    });
    expect(await account.run(device, { subject: ".." })).toMatchObject({ outcome: "accepted" });

    expect(await client.mergeSubject(account.collection, "..", { into: "a/b" })).toMatchObject({
      subject: "a/b",
      templates: 2,
    });
    expect(await account.run(device, { subject: "a/b" })).toMatchObject({ outcome: "accepted" });
    expect((await client.listSubjects(account.collection)).subjects).toHaveLength(1);
  });
});

describe("prepare", () => {
  test("only describes a session without devices, and no key is sent there", async () => {
    const account = await newAccount(service.client, { liveness: "turn" });
    const device = await newDevice();
    const { token } = await account.open({ kind: "enroll" });
    const network = watchNetwork();
    expect(await prepare(token, device)).toEqual({ kind: "enroll", liveness: "turn", device: null });
    expect(network.of("claim")).toEqual([]);
    await device.submit(token, FACE);
    expect(Object.keys(JSON.parse(network.of("claim")[0].body))).toEqual(["claim_id"]);
  });

  test("tells of an unknown device before there is a face", async () => {
    const { account } = await enrolled();
    const { token } = await account.open();
    await expect(prepare(token, await newDevice())).rejects.toMatchObject(
      flameError("device_not_recognised", { status: 403 }),
    );
  });

  test("signs once, however the calls with one token overlap", async () => {
    const { account, device } = await enrolled();
    const { token, redeem } = await account.open();
    const events: SubmitProgress[] = [];
    const options = { deviceKey: device.deviceKey, onProgress: (event: SubmitProgress) => events.push(event) };
    const prepared = { kind: "verify", liveness: null, device: { kind: "browser", action: "prove" } };
    expect(await Promise.all([prepare(token, options), prepare(token, options), submit(token, FACE, options)])).toEqual(
      [prepared, prepared, undefined],
    );
    expect(events.filter(({ stage }) => stage === "device")).toEqual([{ stage: "device", ...prepared.device }]);
    expect(await redeem()).toMatchObject({ outcome: "accepted" });
  });

  test("can be cancelled without harm to the call behind it", async () => {
    const { account, device } = await enrolled();
    const { token, redeem } = await account.open();
    const cancel = new AbortController();
    const onProgress = ({ stage }: SubmitProgress) => stage === "device" && cancel.abort();
    const cancelled = prepare(token, { deviceKey: device.deviceKey, signal: cancel.signal, onProgress });
    await Promise.all([expect(cancelled).rejects.toMatchObject(flameError("aborted")), device.submit(token, FACE)]);
    expect(await redeem()).toMatchObject({ outcome: "accepted" });
  });
});
