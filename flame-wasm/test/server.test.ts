import { submit } from "flame-auth";
import { FlameClient } from "flame-auth/server";
import { expect, test, vi } from "vitest";
import { flameError } from "./support/network.js";
import { COLLECTION, useService } from "./support/service.js";
import { vectorOf } from "./support/vectors.js";

const service = useService();
const SETTINGS = { dim: 128, metric: "cosine", threshold: 0.8 } as const;
const face = vectorOf(1);

async function run(collection: string, request: Parameters<FlameClient["createSession"]>[1], embedding = face) {
  const session = await service.client.createSession(collection, request);
  await submit(session.client_token, embedding);
  return service.client.redeem(session.id);
}

test("a given fetch sends the requests", async () => {
  const options = { url: service.servers.url, apiKey: service.servers.apiKey };
  const own = vi.fn(fetch);
  expect((await new FlameClient({ ...options, fetch: own }).getCollection(COLLECTION)).id).toBe(COLLECTION);
  expect(own.mock.calls).toMatchObject([[`${options.url}/v1/collections/${COLLECTION}`, { redirect: "manual" }]]);
  expect(() => new FlameClient({ ...options, fetch: "fetch" as never })).toThrow("fetch must be a function");
});

test("collections are created, read, updated, listed and deleted", async () => {
  const { client } = service;
  const created = await client.createCollection({ id: "faces", preset: "sface" });
  expect(created).toEqual({
    id: "faces",
    dim: 128,
    metric: "cosine",
    threshold: expect.any(Number),
    search_threshold: expect.any(Number),
    min_norm: expect.toBeOneOf([null, expect.any(Number)]),
    max_norm: expect.toBeOneOf([null, expect.any(Number)]),
    center: expect.toBeOneOf([null, expect.any(Array)]),
    directions: null,
    model: expect.any(String),
    unique: false,
    allowed_origins: null,
    limits: {
      delay_after: 5,
      delay_seconds: 30,
      lock_after: 50,
      searches_per_minute: 600,
      miss_budget: null,
      misses_per_day: 4,
      nearer_subject_limit: 3,
      miss_alarm_per_minute: 100,
    },
    devices: null,
    liveness: null,
    learn: false,
    warnings: [],
    notices: expect.arrayContaining([expect.stringContaining("sface-2")]),
    templates: 0,
    created_at: expect.any(String),
  });
  await expect(client.createCollection({ id: "faces", ...SETTINGS })).rejects.toMatchObject(
    flameError("collection_exists", { status: 409 }),
  );

  await client.updateCollection("faces", { threshold: 0.5, limits: { lock_after: 9 } });
  expect(await client.getCollection("faces")).toMatchObject({
    threshold: 0.5,
    limits: { lock_after: 9, delay_after: 5 },
  });

  const first = await client.listCollections({ limit: 1 });
  const rest = await client.listCollections({ cursor: first.next_cursor });
  expect(first.collections).toHaveLength(1);
  expect([...first.collections, ...rest.collections].map(({ id }) => id)).toEqual(
    expect.arrayContaining(["faces", COLLECTION]),
  );
  expect(rest.next_cursor).toBeNull();

  await client.deleteCollection("faces");
  await expect(client.getCollection("faces")).rejects.toMatchObject(
    flameError("collection_not_found", { status: 404 }),
  );
});

test.each(["ada@example.com", "a/b?c#d&e=f", "100% + %2F", "Zoë 山田 🙂", " padded ", "-", ".", ".."])(
  "the subject %j stays itself on every route",
  async (subject) => {
    const { client } = service;
    const first = await run(COLLECTION, { kind: "enroll", subject });
    const second = await run(COLLECTION, { kind: "enroll", subject });
    await client.deleteTemplate(COLLECTION, subject, first.template!);
    await client.unlockSubject(COLLECTION, subject);
    expect(await client.getSubject(COLLECTION, subject)).toEqual({
      subject,
      templates: 1,
      template_ids: [second.template],
      learned_template_ids: [],
      references: [],
      failures: 0,
      misses_left: 50,
      nearer_subjects: 0,
      locked: false,
      authenticate_locked: false,
      retry_at: null,
      devices_version: expect.stringMatching(/^[0-9a-f]{16}$/),
      needs_device: false,
      created_at: expect.any(String),
    });
    expect(await client.listDevices(COLLECTION, subject)).toEqual({ devices: [] });
    await expect(client.deleteDevice(COLLECTION, subject, "none")).rejects.toMatchObject(
      flameError("device_not_found"),
    );
    await client.renameSubject(COLLECTION, subject, { to: "renamed" });
    expect(await client.renameSubject(COLLECTION, "renamed", { to: subject })).toMatchObject({ subject });
    await client.deleteSubject(COLLECTION, subject);
    await expect(client.getSubject(COLLECTION, subject)).rejects.toMatchObject(flameError("subject_not_found"));
  },
);

test("subjects are listed page by page", async () => {
  await service.client.createCollection({ id: "paged", ...SETTINGS });
  const names = ["a&b", "c d", "e+f", "g", "é"];
  for (const subject of names) await run("paged", { kind: "enroll", subject });
  const pages = [await service.client.listSubjects("paged", { limit: 2 })];
  while (pages.at(-1)!.next_cursor)
    pages.push(await service.client.listSubjects("paged", { limit: 2, cursor: pages.at(-1)!.next_cursor }));
  expect(pages).toHaveLength(3);
  expect(pages.flatMap(({ subjects }) => subjects.map(({ subject }) => subject)).sort()).toEqual(names);
});

test("a result is pending, then given once", async () => {
  await service.client.createCollection({ id: "once", ...SETTINGS });
  const { template } = await run("once", { kind: "enroll", subject: "ada", reference: "photo-1" });
  await expect(run("once", { kind: "enroll", subject: "ada", reference: "photo-1" })).rejects.toMatchObject(
    flameError("already_enrolled"),
  );

  const { id, client_token } = await service.client.createSession("once", { kind: "identify", k: 2 });
  await expect(service.client.redeem(id)).rejects.toMatchObject(flameError("session_pending"));
  await submit(client_token, face);
  const [number, pair] = [expect.any(Number), [expect.any(Number), expect.any(Number)]];
  expect(await service.client.redeem(id)).toEqual({
    outcome: "accepted",
    kind: "identify",
    collection: "once",
    subject: "ada",
    matches: [{ subject: "ada", template }],
    template: null,
    reason: null,
    device: null,
    retry_at: null,
    stats: { rows: 1, rounds: number, bytes_sent: pair, material_bytes: pair, offline_ms: number, online_ms: number },
  });
  await expect(service.client.redeem(id)).rejects.toMatchObject(flameError("already_redeemed"));
});

test("a delayed subject's error says how long to wait, and unlocking ends it", async () => {
  await service.client.createCollection({ id: "strict", ...SETTINGS, limits: { delay_after: 1, delay_seconds: 600 } });
  await run("strict", { kind: "enroll", subject: "ada" });
  expect(await run("strict", { kind: "verify", subject: "ada" }, vectorOf(2))).toMatchObject({ outcome: "rejected" });
  const error = await run("strict", { kind: "verify", subject: "ada" }).catch((error) => error);
  expect(error).toMatchObject(flameError("too_many_attempts", { status: 429 }));
  expect(error.retryAfter).toBeGreaterThan(400);
  await service.client.unlockSubject("strict", "ada");
  expect(await run("strict", { kind: "verify", subject: "ada" })).toMatchObject({ outcome: "accepted" });
});

test("a wrong key is unauthorized", async () => {
  const client = new FlameClient({ url: service.servers.url, apiKey: "wrong" });
  await expect(client.listCollections()).rejects.toMatchObject(flameError("unauthorized", { status: 401 }));
});

test("a stopped gateway is not ready, and its users are there after a restart", async () => {
  await run(COLLECTION, { kind: "enroll", subject: "kept" });
  expect(await service.client.ready()).toBe(true);
  await service.servers.stop();
  expect(await service.client.ready()).toBe(false);
  await expect(service.client.listCollections()).rejects.toMatchObject(flameError("network_error"));
  await service.servers.restart();
  expect(await run(COLLECTION, { kind: "verify", subject: "kept" })).toMatchObject({ outcome: "accepted" });
});
