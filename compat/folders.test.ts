// What a release stored, opened by today's binary.
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { startFlame } from "../flame-wasm/test/support/flame.js";
import { near } from "../flame-wasm/test/support/vectors.js";
import { Backend, COSINE, faceOf, refusal } from "./support/backend.js";
import { DEVICE_ROWS, expectDevicesWork, storeDevices } from "./support/devices.js";
import { usePostgres } from "./support/postgres.js";
import { isSince } from "./support/releases.js";
import type { Role } from "./support/role.js";
import { startSite, type Site } from "./support/site.js";
import { RELEASE_0_1, RELEASED, TODAY, type Released } from "./support/versions.js";

const newPostgresDatabase = usePostgres();

const ROWS = 7;
const ODD_SUBJECT = "ü/'\"; 名";
const REFERENCED = { kind: "enroll", subject: "u2", reference: "first" } as const;

/** Everything that an operator or a backend can read. */
async function contents(site: Site, old: Released) {
  const { client } = site.backend(old);
  const { collections } = await client.listCollections();
  return {
    // A warning is advice, which may be reworded.
    collections: collections.map((collection) => ({ ...collection, warnings: undefined, notices: undefined })),
    subjects: await Promise.all(collections.map(({ id }) => client.listSubjects(id))),
    keys: JSON.parse(await site.gateway.flame("keys", "list", "--json")),
    audit: await site.audit(),
    fingerprints: await Promise.all(site.roles.map((role) => role.flame("fingerprint"))),
  };
}

async function fillCollections(site: Site, old: Released): Promise<void> {
  const app = site.backend(old);
  const center = Array<number>(128).fill(0.01);
  await app.client.createCollection({
    id: "staff",
    ...COSINE,
    search_threshold: 0.85,
    unique: true,
    limits: { lock_after: 2 },
  });
  await app.client.createCollection({
    id: "guests",
    dim: 128,
    metric: "euclidean",
    threshold: 4,
    min_norm: 1,
    max_norm: 12,
    center,
    model: "a note",
  });
  await app.client.updateCollection("guests", {
    allowed_origins: ["https://app.example"],
    limits: { delay_after: 2, delay_seconds: 3600 },
  });
  await app.client.createCollection({ id: "empty", preset: "sface" });
  await app.client.createCollection({ id: "deleted", ...COSINE });
  await app.client.deleteCollection("deleted");

  for (const subject of ["u1", "failing", "locked", "leaver"]) await app.enrol("staff", subject);
  await app.client.deleteSubject("staff", "leaver");
  await site.gateway.flame("rotate");
  await app.run("staff", REFERENCED, faceOf("u2"));
  await app.enrol("staff", "u2", near(faceOf("u2")));
  for (const subject of [ODD_SUBJECT, "waiting"]) await app.enrol("guests", subject);

  for (const subject of ["failing", "locked", "locked"]) await app.expectImpostorRejected("staff", subject);
  for (const subject of ["waiting", "waiting"]) await app.expectImpostorRejected("guests", subject);
}

/** Has the release store one of everything, and gives what is needed to check it later. */
async function fill(site: Site, old: Released) {
  await fillCollections(site, old);
  const guestsKey = await site.gateway.flame("keys", "create", "--name", "door", "--collection", "guests");
  const revokedKey = await site.gateway.flame("keys", "create", "--name", "lost");
  const keys: { id: string; name: string }[] = JSON.parse(await site.gateway.flame("keys", "list", "--json"));
  await site.gateway.flame("keys", "revoke", keys.find(({ name }) => name === "lost")!.id);
  const devices = isSince("0.2", old) ? await storeDevices(site.backend(old), "guarded") : undefined;
  const rows = ROWS + (devices ? DEVICE_ROWS : 0);
  await site.expectInStep(rows);
  return { old, guestsKey, revokedKey, devices, rows, contents: await contents(site, old) };
}

/** Today's answers may have more fields than the release's, and the audit log may have gone on. */
async function expectWhole(site: Site, stored: Awaited<ReturnType<typeof fill>>): Promise<void> {
  const found = await contents(site, stored.old);
  // Without this least length, 0.1's preset let strangers in.
  const collections = stored.contents.collections.map((collection) =>
    stored.old === RELEASE_0_1 && collection.model === "sface" ? { ...collection, min_norm: 5 } : collection,
  );
  expect({ ...found, audit: found.audit.slice(0, stored.contents.audit.length) }).toMatchObject({
    ...stored.contents,
    collections,
  });
  await site.expectInStep(stored.rows);

  const app = site.backend(TODAY);
  if (stored.devices) await expectDevicesWork(app, stored.devices);
  const { client } = app;
  // A budget of misses that follows a lock_after of 2 would not last through these logins.
  await client.updateCollection("staff", { limits: { miss_budget: 50 } });
  await app.expectLogins("staff", "u1");
  await app.expectDuplicateRefused("staff", "u2");
  await app.expectUnknown("staff", faceOf("leaver"));
  await expect(client.createSession("staff", REFERENCED)).rejects.toMatchObject(refusal("already_enrolled", 409));

  await expect(client.createSession("guests", { kind: "verify", subject: "waiting" })).rejects.toMatchObject(
    refusal("too_many_attempts", 429),
  );
  await app.expectImpostorRejected("staff", "failing");
  for (const subject of ["failing", "locked"]) {
    await expect(client.createSession("staff", { kind: "verify", subject })).rejects.toMatchObject(
      refusal("subject_locked", 429),
    );
  }
  await client.unlockSubject("staff", "locked");
  await app.expectLogins("staff", "locked");

  const door = site.backend(TODAY, stored.guestsKey);
  await door.expectLogins("guests", ODD_SUBJECT);
  await expect(door.client.getCollection("staff")).rejects.toMatchObject(refusal("forbidden", 403));
  await expect(site.backend(TODAY, stored.revokedKey).client.listCollections()).rejects.toMatchObject(
    refusal("unauthorized", 401),
  );

  await app.enrol("staff", "newcomer");
  await client.deleteSubject("staff", "u2");
  await site.gateway.flame("rotate");
  await app.expectLogins("staff", "u1");
  await site.expectInStep(stored.rows - 1);
}

describe.concurrent.for(RELEASED)("release $name", (old) => {
  test.for([
    { storage: "SQLite", newDatabase: undefined },
    { storage: "PostgreSQL", newDatabase: newPostgresDatabase },
  ])("folders on $storage open whole, even after a crash", async ({ newDatabase }, context) => {
    const site = await startSite(context, old, newDatabase);
    const stored = await fill(site, old);
    await site.stop("SIGKILL");
    await site.upgrade();
    await expectWhole(site, stored);
  });

  test("its backups restore whole", async (context) => {
    const site = await startSite(context, old);
    const stored = await fill(site, old);
    const backupOf = (role: Role) => join(site.folder, `${role.name}.backup`);
    for (const role of site.roles) await role.flame("backup", backupOf(role));
    await site.upgrade();
    await site.backend(TODAY).client.deleteCollection("staff");
    await site.stop();
    for (const role of site.roles) await role.flame("restore", backupOf(role));
    await site.start();
    await expectWhole(site, stored);
  });

  test("SQLite folders that today's servers have never opened move to PostgreSQL whole", async (context) => {
    const site = await startSite(context, old);
    const stored = await fill(site, old);
    await site.stop();
    for (const role of site.roles) {
      role.version = TODAY;
      await role.flame("migrate", "--to", newPostgresDatabase());
    }
    await site.start();
    await expectWhole(site, stored);
  });

  test("a login that it decided is redeemed after the upgrade, once", async (context) => {
    const site = await startSite(context, old);
    const app = site.backend(old);
    await app.client.createCollection({ id: "staff", ...COSINE });
    await app.enrol("staff", "u1");
    const session = await app.client.createSession("staff", { kind: "verify", subject: "u1" });
    await old.submit(session.client_token, faceOf("u1"));
    await context.expect.poll(() => site.audit()).toContainEqual(expect.objectContaining({ outcome: "accepted" }));
    await site.upgrade();
    expect(await app.client.redeem(session.id)).toMatchObject({ outcome: "accepted", subject: "u1" });
    await expect(app.client.redeem(session.id)).rejects.toMatchObject(refusal("already_redeemed", 409));
  });

  test("the folder of `flame dev` opens", async ({ onTestFinished }) => {
    const dev = await startFlame(old.binary);
    onTestFinished(dev.close);
    const app = new Backend(old, dev.url, dev.apiKey);
    await app.client.createCollection({ id: "staff", ...COSINE });
    await app.enrol("staff", "u1");
    const devices = isSince("0.2", old) ? await storeDevices(app, "guarded") : undefined;
    await dev.restart(TODAY.binary);
    if (devices) await expectDevicesWork(app, devices);
    await app.expectLogins("staff", "u1");
  });
});
