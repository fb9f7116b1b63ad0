// No earlier release knows parts or their floors, so each must be refused, and none may run without them.
import { expect, test } from "vitest";
import { vectorOf } from "../flame-wasm/test/support/vectors.js";
import { COSINE } from "./support/backend.js";
import { startSite } from "./support/site.js";
import { RELEASED, TODAY } from "./support/versions.js";

const FUSED = { id: "fused", threshold: 0.4, parts: ["face", "voice"].map((name) => ({ name, dim: 64, floor: 0.5 })) };
const ENROL = { kind: "enroll", subject: "ada" } as const;

test.concurrent.for(RELEASED)("a gateway, a party and a page of $name each refuse parts", async (old, context) => {
  const site = await startSite(context, old);
  const app = site.backend(TODAY);
  await expect(app.client.createCollection(FUSED)).rejects.toMatchObject({
    code: "invalid_request",
    message: expect.stringContaining("parts"),
  });

  await site.upgrade(site.roles.slice(0, 2));
  await app.client.createCollection(FUSED);
  await expect(app.client.createSession(FUSED.id, ENROL)).rejects.toMatchObject({
    code: "unavailable",
    message: expect.stringContaining("a party is too old"),
  });
  await app.client.createCollection({ id: "plain", ...COSINE });
  await app.enrol("plain", "ada");

  await site.upgrade();
  const session = await app.client.createSession(FUSED.id, ENROL);
  await expect(old.submit(session.client_token, vectorOf(1))).rejects.toMatchObject({ code: "unsupported_version" });
  await TODAY.submit(session.client_token, { face: vectorOf(1, 64), voice: vectorOf(2, 64) });
  expect(await app.client.redeem(session.id)).toMatchObject({ outcome: "enrolled" });
});
