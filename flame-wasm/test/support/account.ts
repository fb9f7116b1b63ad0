import type { CollectionUpdate, FlameClient, NewSession } from "flame-auth/server";
import { expect } from "vitest";
import { flameError } from "./network.js";
import { vectorOf } from "./vectors.js";

export const FACE = vectorOf(1);
export const STRANGER = vectorOf(2);

/** A tab, or the SDK in this process. */
export interface Submitter {
  submit(token: string, embedding: Float32Array): Promise<void>;
}

let collections = 0;

/** The subject "ada", not yet enrolled, in a new collection. */
export async function newAccount(client: FlameClient, settings: CollectionUpdate) {
  const collection = `devices-${collections++}`;
  const subject = "ada";
  await client.createCollection({ id: collection, dim: 128, metric: "cosine", threshold: 0.8, ...settings });

  async function open(request: Partial<NewSession> = {}) {
    const named = request.kind === "identify" ? request : { kind: "verify", subject, ...request };
    const { id, client_token } = await client.createSession(collection, named as NewSession);
    return { token: client_token, redeem: () => client.redeem(id) };
  }

  async function run(device: Submitter, request: Partial<NewSession> = {}, face = FACE) {
    const { token, redeem } = await open(request);
    await device.submit(token, face);
    return redeem();
  }

  const read = () => client.getSubject(collection, subject);
  return {
    collection,
    subject,
    open,
    run,
    read,
    enrol: (device: Submitter) => run(device, { kind: "enroll" }),
    devices: async () => (await client.listDevices(collection, subject)).devices,
    /** Gives the session, whose token is still good. The face is wrong, so a comparison would cost a try. */
    async expectRefused(device: Submitter, request: Partial<NewSession> = {}) {
      const before = await read();
      const session = await open(request);
      await expect(device.submit(session.token, STRANGER)).rejects.toMatchObject(flameError("device_not_recognised"));
      expect(await read()).toEqual(before);
      return session;
    },
  };
}
