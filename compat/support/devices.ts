// A collection with one of everything that concerns devices, as release 0.2 brought them.
import type { DeviceKey } from "flame-auth";
import { expect, vi } from "vitest";
import { COSINE, faceOf, refusal, type Backend } from "./backend.js";

/** Two enrolled templates and a learned one. */
export const DEVICE_ROWS = 3;

const ADA = { kind: "verify", subject: "ada" } as const;

export function newDeviceKey(): Promise<DeviceKey> {
  return crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign", "verify"]);
}

/** Ada's face at an angle to the enrolled one. The threshold allows 36.9 degrees. */
function agedBy(degrees: number): Float32Array {
  const angle = (degrees * Math.PI) / 180;
  return faceOf("ada").map((value, index, face) => {
    const perpendicular = index % 2 ? face[index - 1] : -face[index + 1];
    return Math.cos(angle) * value + Math.sin(angle) * perpendicular;
  });
}

/** What must not change. Times of use do. */
async function listsOf({ client }: Backend, collection: string) {
  const { devices } = await client.listDevices(collection, "ada");
  const { terminals } = await client.listTerminals(collection);
  const { template_ids, learned_template_ids } = await client.getSubject(collection, "ada");
  return {
    devices: devices.map(({ id, kind, created_at }) => ({ id, kind, created_at })),
    terminals: terminals.map(({ id, name, public_key, created_at }) => ({ id, name, public_key, created_at })),
    template_ids,
    learned_template_ids,
  };
}

async function addDevice(app: Backend, collection: string) {
  const key = await newDeviceKey();
  const result = await app.on(key).run(collection, { ...ADA, add_device: true }, faceOf("ada"));
  expect(result.outcome).toBe("accepted");
  return { key, id: result.device!.id };
}

async function addTerminal(app: Backend, collection: string, name: string) {
  const key = await newDeviceKey();
  const public_key = await app.sdk.devicePublicKey({ deviceKey: key });
  const { id } = await app.client.createTerminal(collection, { name, public_key });
  return { key, id };
}

export async function storeDevices(app: Backend, collection: string) {
  const { client } = app;
  await client.createCollection({ id: collection, ...COSINE, devices: { mode: "required" }, learn: true });
  const [phone, bobsPhone] = [await newDeviceKey(), await newDeviceKey()];
  await app.on(phone).enrol(collection, "ada");
  await app.on(bobsPhone).enrol(collection, "bob");

  const laptop = await addDevice(app, collection);
  const lost = await addDevice(app, collection);
  await client.deleteDevice(collection, "ada", lost.id);
  const door = await addTerminal(app, collection, "Front door");
  const retired = await addTerminal(app, collection, "Back door");
  await client.deleteTerminal(collection, retired.id);

  expect(await app.on(phone).run(collection, ADA, agedBy(60))).toMatchObject({ outcome: "rejected" });
  expect(await app.on(phone).run(collection, ADA, agedBy(30))).toMatchObject({ outcome: "accepted" });
  const hasLearned = async () =>
    expect((await client.getSubject(collection, "ada")).learned_template_ids).toHaveLength(1);
  await vi.waitFor(hasLearned, { timeout: 30_000 });

  const lists = await listsOf(app, collection);
  expect(lists).toMatchObject({ devices: { length: 2 }, terminals: [{ id: door.id }] });
  return { collection, phone, laptop, door, strangers: [lost.key, retired.key, bobsPhone], lists };
}

export type StoredDevices = Awaited<ReturnType<typeof storeDevices>>;

/** It stores no row, since a subject learns one face a day and a terminal teaches none. */
export async function expectDevicesWork(app: Backend, stored: StoredDevices): Promise<void> {
  const { collection, phone, laptop, door } = stored;
  expect(await app.on(laptop.key).run(collection, ADA, faceOf("ada"))).toMatchObject({
    outcome: "accepted",
    device: { id: laptop.id, kind: "browser" },
  });
  // Only the learned template is near enough to this face.
  expect(await app.on(phone).run(collection, ADA, agedBy(60))).toMatchObject({ outcome: "accepted" });
  await app.on(phone).expectImpostorRejected(collection, "ada");

  expect(await app.on(door.key).run(collection, { kind: "identify" }, faceOf("bob"))).toMatchObject({
    outcome: "accepted",
    subject: "bob",
    device: { id: door.id, kind: "terminal" },
  });

  const unknown = refusal("device_not_recognised", 403);
  for (const stranger of [app, ...stored.strangers.map((key) => app.on(key))])
    await expect(stranger.run(collection, ADA, faceOf("ada"))).rejects.toMatchObject(unknown);
  await expect(app.on(phone).run(collection, { kind: "identify" }, faceOf("ada"))).rejects.toMatchObject(unknown);
  expect(await listsOf(app, collection)).toEqual(stored.lists);
}
