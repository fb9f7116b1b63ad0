// What every server does in the background. Each chore is safe to repeat, and to run on two servers at once.
import { setImmediate, setTimeout } from "node:timers/promises";
import { endLoginsOfLostDevices, finishErasure } from "./accounts.js";
import { settleEnrolment } from "./enrolments.js";
import { askHealth } from "./gateway.js";
import { sendLogouts } from "./oidc/logouts.js";
import { log } from "./problem.js";
import { loadProtocol, type Site } from "./site.js";
import { pruneKeys } from "./store/keys.js";
import { readFact, writeFact } from "./store/schema.js";
import { pruneSignUps } from "./store/users.js";
import { DAY, now } from "./time.js";

const AUDIT_LIFE = 90 * DAY;
const DEVICE_LOSSES = [
  "device_removed",
  "subject_revoked",
  "subject_deleted",
  "subject_merged",
  "subject_renamed",
  "template_deleted",
];

/** Somebody with the API key can remove a device behind this service's back. */
async function followGateway(site: Site): Promise<void> {
  const { db, flame, collection } = site;
  for (let hasMore = true; hasMore;) {
    const after = Number((await readFact(db.sql, "last event")) ?? 0);
    const page = await flame.listEvents({ after });
    const losses = page.events.filter((each) => each.collection === collection && DEVICE_LOSSES.includes(each.event));
    const subjects = page.missed
      ? await db.sql<{ subject: string }>("SELECT DISTINCT user_id AS subject FROM logins")
      : losses;
    for (const { subject } of subjects) if (subject) await endLoginsOfLostDevices(site, subject);
    if (page.next_after !== after) await writeFact(db.sql, "last event", String(page.next_after));
    hasMore = page.has_more;
  }
}

async function finishLeftWork(site: Site): Promise<void> {
  const { sql } = site.db;
  for (const { id } of await sql<{ id: string }>("SELECT id FROM users WHERE state = 'erasing'"))
    await finishErasure(site, id);
  for (const { id } of await sql<{ id: string }>("SELECT session_id AS id FROM enrolments WHERE expires_at < ?", now()))
    await settleEnrolment(site, id);
}

async function prune({ db: { sql } }: Site): Promise<void> {
  const tables = [
    ["tokens", "hash", "expires_at", now()],
    ["codes", "hash", "expires_at", now()],
    ["mail_counts", "hash", "expires_at", now()],
    ["logins", "id", "expires_at", now()],
    ["audit", "id", "at", now() - AUDIT_LIFE],
  ] as const;
  for (const [table, key, time, before] of tables) {
    const some = `SELECT ${key} FROM ${table} WHERE ${time} < ? LIMIT 200`;
    // SQLite holds up every request while it works.
    while ((await sql(`DELETE FROM ${table} WHERE ${key} IN (${some}) RETURNING 1`, before)).length > 0)
      await setImmediate();
  }
  await pruneSignUps(sql);
  await pruneKeys(sql);
}

const CHORES: [name: string, seconds: number, chore: (site: Site) => Promise<unknown>][] = [
  ["Asking the gateway's health", 2, async (site) => (site.health = await askHealth(site))],
  ["Following the gateway's events", 2, followGateway],
  ["Finishing erasures and enrolments", 2, finishLeftWork],
  ["Sending logouts", 1, (site) => sendLogouts(site.db, site.protocol.provider)],
  ["Loading the signing keys", 2, async (site) => (site.protocol = await loadProtocol(site, site.protocol))],
  ["Pruning", 60, prune],
];

/** Resolves when `signal` has stopped every chore. */
export async function keepUp(site: Site, signal: AbortSignal): Promise<void> {
  const loops = CHORES.map(async ([name, seconds, chore]) => {
    let wasFailing = false;
    while (!signal.aborted) {
      try {
        await chore(site);
        wasFailing = false;
      } catch (error) {
        if (!wasFailing) log(`${name} failed, and is tried again`, error);
        wasFailing = true;
      }
      await setTimeout(seconds * 1000, undefined, { signal }).catch(() => undefined);
    }
  });
  await Promise.all(loops);
}
