import { FlameClient } from "flame-auth/server";
import { afterAll, beforeAll } from "vitest";
import { startFlame, type TestFlame } from "./flame.js";

export const COLLECTION = "staff";

/** Runs `flame dev` with one 128-d cosine collection for the tests of a file. */
export function useService() {
  let subjects = 0;
  const service = {
    servers: undefined as unknown as TestFlame,
    client: undefined as unknown as FlameClient,
    /** Opens a session, by default an enrolment of somebody new. */
    async open(kind: "enroll" | "verify" | "authenticate" = "enroll", subject = `user-${subjects++}`) {
      const { id, client_token } = await service.client.createSession(COLLECTION, { kind, subject });
      return { id, subject, token: client_token, outcome: async () => (await service.client.redeem(id)).outcome };
    },
  };
  beforeAll(async () => {
    service.servers = await startFlame();
    service.client = new FlameClient(service.servers);
    await service.client.createCollection({ id: COLLECTION, dim: 128, metric: "cosine", threshold: 0.8 });
  });
  afterAll(() => service.servers?.close());
  return service;
}
