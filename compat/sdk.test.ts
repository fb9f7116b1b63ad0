// Pages and backends that were deployed with a release's SDK, against today's servers.
import { describe, expect, test } from "vitest";
import { near } from "../flame-wasm/test/support/vectors.js";
import { COSINE, faceOf, refusal } from "./support/backend.js";
import { expectDevicesWork, newDeviceKey, storeDevices } from "./support/devices.js";
import { isSince } from "./support/releases.js";
import { startSite } from "./support/site.js";
import { RELEASE_0_1, RELEASED, TODAY } from "./support/versions.js";

describe.concurrent.for(RELEASED)("release $name", (old) => {
  test.for([
    { name: "cosine", settings: COSINE },
    { name: "euclidean", settings: { dim: 128, metric: "euclidean", threshold: 4, max_norm: 12 } },
    { name: "preset", settings: { preset: "sface", threshold: 0.8, search_threshold: 0.8 } },
  ] as const)("every kind of session runs in a $name collection", async ({ settings }, context) => {
    const site = await startSite(context, TODAY);
    const app = site.backend(old);
    await app.client.createCollection({ id: "staff", unique: true, ...settings });
    await app.enrol("staff", "u1");
    await site.backend(TODAY).enrol("staff", "u2");
    await app.expectDuplicateRefused("staff", "u1");
    await app.expectLogins("staff", "u1");
    await app.expectLogins("staff", "u2");
    await site.backend(TODAY).expectLogins("staff", "u1");
  });

  test("collections are created, read, updated, listed and deleted", async (context) => {
    const { client } = (await startSite(context, TODAY)).backend(old);
    expect(await client.ready()).toBe(true);
    const defaults = {
      unique: false,
      allowed_origins: null,
      limits: { delay_after: 5, delay_seconds: 30, lock_after: 50, searches_per_minute: 600 },
    };
    expect(await client.createCollection({ id: "a", ...COSINE })).toMatchObject({
      id: "a",
      ...COSINE,
      ...defaults,
      templates: 0,
    });
    await expect(client.createCollection({ id: "a", ...COSINE })).rejects.toMatchObject(
      refusal("collection_exists", 409),
    );

    const changes = {
      threshold: 0.5,
      search_threshold: 0.6,
      unique: true,
      allowed_origins: ["https://app.example"],
      limits: { lock_after: 9 },
    };
    expect(await client.updateCollection("a", changes)).toMatchObject(changes);
    expect(await client.getCollection("a")).toMatchObject(changes);

    await client.createCollection({ id: "b", preset: "sface" });
    const first = await client.listCollections({ limit: 1 });
    expect(first.collections).toMatchObject([{ id: "a" }]);
    expect(await client.listCollections({ cursor: first.next_cursor })).toMatchObject({
      collections: [{ id: "b" }],
      next_cursor: null,
    });

    await client.deleteCollection("a");
    await expect(client.getCollection("a")).rejects.toMatchObject(refusal("collection_not_found", 404));
  });

  test("subjects are read, listed, locked, unlocked and deleted", async (context) => {
    const app = (await startSite(context, TODAY)).backend(old);
    const { client } = app;
    await client.createCollection({ id: "staff", ...COSINE, limits: { lock_after: 1 } });
    const subject = "ü/1 ?";
    const templates = [await app.enrol("staff", subject), await app.enrol("staff", subject, near(faceOf(subject)))];
    await app.enrol("staff", "..");
    const first = await client.listSubjects("staff", { limit: 1 });
    expect(first.subjects).toMatchObject([{ subject: ".." }]);
    expect(await client.listSubjects("staff", { cursor: first.next_cursor })).toMatchObject({
      subjects: [{ subject }],
      next_cursor: null,
    });
    const found = await app.run("staff", { kind: "identify", k: 3 }, faceOf(subject));
    expect(found.matches).toMatchObject(templates.map((template) => ({ subject, template })));

    await app.expectImpostorRejected("staff", subject);
    await expect(client.createSession("staff", { kind: "verify", subject })).rejects.toMatchObject(
      refusal("subject_locked", 429),
    );
    await client.unlockSubject("staff", subject);
    await client.deleteTemplate("staff", subject, templates[0]);
    expect(await client.getSubject("staff", subject)).toMatchObject({
      templates: 1,
      template_ids: [templates[1]],
      failures: 0,
      locked: false,
      retry_at: null,
    });

    await client.deleteSubject("staff", "..");
    await expect(client.getSubject("staff", "..")).rejects.toMatchObject(refusal("subject_not_found", 404));
  });

  test("a session is used once, and each misuse keeps its code", async (context) => {
    const site = await startSite(context, TODAY);
    const { client } = site.backend(old);
    await client.createCollection({ id: "staff", ...COSINE });
    const enrolment = { kind: "enroll", subject: "u1", reference: "first" } as const;
    const session = await client.createSession("staff", enrolment);
    await expect(client.redeem(session.id)).rejects.toMatchObject(refusal("session_pending", 409));
    await expect(old.submit(session.client_token, [1, 2])).rejects.toMatchObject({ code: "invalid_embedding" });
    await old.submit(session.client_token, faceOf("u1"));
    await expect(TODAY.submit(session.client_token, faceOf("u1"))).rejects.toMatchObject(refusal("token_used", 409));
    expect(await client.redeem(session.id)).toMatchObject({
      outcome: "enrolled",
      stats: { rounds: expect.any(Number) },
    });
    await expect(client.redeem(session.id)).rejects.toMatchObject(refusal("already_redeemed", 409));
    await expect(client.createSession("staff", enrolment)).rejects.toMatchObject(refusal("already_enrolled", 409));
    await expect(site.backend(old, "no-such-key").client.listCollections()).rejects.toMatchObject(
      refusal("unauthorized", 401),
    );
  });

  if (!isSince("0.2", old)) return;

  test("devices and terminals are added, used and removed, and faces are learned", async (context) => {
    const site = await startSite(context, TODAY);
    const stored = await storeDevices(site.backend(old), "staff");
    await expectDevicesWork(site.backend(old), stored);
    await expectDevicesWork(site.backend(TODAY), stored);
  });

  test("a session is prepared, or concealed, and a device follows its subject", async (context) => {
    const deviceKey = await newDeviceKey();
    const app = (await startSite(context, TODAY)).backend(old).on(deviceKey);
    const { client } = app;
    await client.createCollection({ id: "staff", ...COSINE, devices: { mode: "optional" }, liveness: "turn" });
    const session = await client.createSession("staff", { kind: "enroll", subject: "u1", visitor: "v1" });
    expect(await old.prepare(session.client_token, { deviceKey })).toEqual({
      kind: "enroll",
      liveness: "turn",
      device: { kind: "browser", action: "register" },
    });
    await old.submit(session.client_token, faceOf("u1"), { deviceKey });
    const { device } = await client.redeem(session.id);

    await app.on(await newDeviceKey()).enrol("staff", "u2");
    expect(await client.renameSubject("staff", "u1", { to: "u3" })).toMatchObject({ subject: "u3", templates: 1 });
    expect(await client.mergeSubject("staff", "u3", { into: "u2" })).toMatchObject({ subject: "u2", templates: 2 });
    const login = await app.run("staff", { kind: "verify", subject: "u2" }, faceOf("u1"));
    expect(login).toMatchObject({ outcome: "accepted", device });

    await client.updateCollection("staff", { devices: null });
    const concealed = await app.run("staff", { kind: "verify", subject: "u1", conceal: true }, faceOf("u1"));
    expect(concealed).toMatchObject({ outcome: "rejected", reason: "subject_not_found" });
  });
});

test.concurrent(
  "0.1's submit refuses a unit-length embedding in a preset collection that 0.1 made",
  async (context) => {
    const site = await startSite(context, RELEASE_0_1);
    await site.backend(RELEASE_0_1).client.createCollection({ id: "staff", preset: "sface" });
    await site.upgrade();
    const face = Array.from(faceOf("u1"), Number);
    const unitLength = face.map((value) => value / Math.hypot(...face));
    const { client_token } = await site
      .backend(RELEASE_0_1)
      .client.createSession("staff", { kind: "enroll", subject: "u1" });
    await expect(RELEASE_0_1.submit(client_token, unitLength)).rejects.toMatchObject({ code: "invalid_embedding" });
    await RELEASE_0_1.submit(client_token, face);
  },
);
