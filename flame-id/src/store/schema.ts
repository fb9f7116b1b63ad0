// The tables. Never edit a migration that was released; add the next.
import { Problem } from "../problem.js";
import type { Database, Sql } from "./database.js";

const SCHEMA_1 = `
  CREATE TABLE users (
    id TEXT PRIMARY KEY,
    email {sorted} NOT NULL UNIQUE,
    username TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    group_names TEXT NOT NULL,
    state TEXT NOT NULL,
    is_admin INTEGER NOT NULL,
    is_self_invited INTEGER NOT NULL,
    is_email_verified INTEGER NOT NULL DEFAULT 0,
    has_face INTEGER NOT NULL DEFAULT 0,
    may_ask_for_codes INTEGER NOT NULL DEFAULT 0,
    consented_at BIGINT,
    last_login_at BIGINT,
    created_at BIGINT NOT NULL);
  CREATE INDEX users_by_state ON users (state, is_self_invited, created_at);
  CREATE TABLE used_usernames (hash TEXT PRIMARY KEY);

  CREATE TABLE codes (
    hash TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    purpose TEXT NOT NULL,
    was_mailed INTEGER NOT NULL,
    expires_at BIGINT NOT NULL);
  CREATE INDEX codes_by_user ON codes (user_id);
  CREATE INDEX codes_by_expiry ON codes (expires_at);

  CREATE TABLE enrolments (
    session_id TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    old_templates TEXT NOT NULL,
    expires_at BIGINT NOT NULL);
  CREATE INDEX enrolments_by_user ON enrolments (user_id);

  CREATE TABLE logins (
    id TEXT PRIMARY KEY,
    cookie_hash TEXT NOT NULL UNIQUE,
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    method TEXT NOT NULL,
    device_id TEXT,
    device_kind TEXT,
    may_enrol_until BIGINT NOT NULL,
    logged_in_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL);
  CREATE INDEX logins_by_user ON logins (user_id);
  CREATE INDEX logins_by_expiry ON logins (expires_at);

  CREATE TABLE clients (id TEXT PRIMARY KEY, secret_hash TEXT, details TEXT NOT NULL);

  CREATE TABLE grants (
    id TEXT PRIMARY KEY,
    login_id TEXT NOT NULL REFERENCES logins ON DELETE CASCADE,
    client_id TEXT NOT NULL REFERENCES clients ON DELETE CASCADE);
  CREATE INDEX grants_by_login ON grants (login_id);

  CREATE TABLE tokens (
    hash TEXT PRIMARY KEY,
    grant_id TEXT REFERENCES grants ON DELETE CASCADE,
    payload TEXT NOT NULL,
    consumed_at BIGINT,
    expires_at BIGINT NOT NULL);
  CREATE INDEX tokens_by_grant ON tokens (grant_id) WHERE grant_id IS NOT NULL;
  CREATE INDEX tokens_by_expiry ON tokens (expires_at);

  CREATE TABLE logouts (
    id {serial},
    client_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    login_id TEXT NOT NULL,
    tries INTEGER NOT NULL DEFAULT 0,
    due_at BIGINT NOT NULL DEFAULT 0);
  CREATE INDEX logouts_by_time ON logouts (due_at);

  CREATE TABLE mail_counts (hash TEXT PRIMARY KEY, sent INTEGER NOT NULL, expires_at BIGINT NOT NULL);
  CREATE TABLE signing_keys (id TEXT PRIMARY KEY, jwk TEXT NOT NULL, signs_from BIGINT NOT NULL);

  CREATE TABLE audit (id {serial}, at BIGINT NOT NULL, event TEXT NOT NULL, user_id TEXT, actor_id TEXT, detail TEXT);
  CREATE INDEX audit_by_user ON audit (user_id, id);
  CREATE INDEX audit_by_time ON audit (at)`;

const MIGRATIONS = [SCHEMA_1];
export const SCHEMA_VERSION = MIGRATIONS.length;

const TYPES = {
  sqlite: { serial: "INTEGER PRIMARY KEY AUTOINCREMENT", sorted: "TEXT" },
  postgres: { serial: "BIGSERIAL PRIMARY KEY", sorted: 'TEXT COLLATE "C"' },
};

export async function readFact(sql: Sql, name: string): Promise<string | undefined> {
  const [row] = await sql<{ value: string }>("SELECT value FROM facts WHERE name = ?", name);
  return row?.value;
}

export async function writeFact(sql: Sql, name: string, value: string): Promise<void> {
  await sql("INSERT INTO facts VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value", name, value);
}

/** `seed` fills a new database, in the same transaction. So two servers that start together agree on its secrets. */
export function migrate(db: Database, seed: (sql: Sql) => Promise<void>): Promise<void> {
  return db.transaction(async (sql) => {
    if (db.kind === "postgres") await sql("SELECT pg_advisory_xact_lock(hashtext('flame-id'))");
    await sql("CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value TEXT NOT NULL)");
    const version = Number((await readFact(sql, "schema")) ?? 0);
    if (version > SCHEMA_VERSION)
      throw new Problem(`The database has schema ${version}, and this flame-id knows ${SCHEMA_VERSION}. Upgrade it.`);
    if (version === SCHEMA_VERSION) return;

    const { serial, sorted } = TYPES[db.kind];
    for (const statement of MIGRATIONS.slice(version).flatMap((migration) => migration.split(";")))
      await sql(statement.replace("{serial}", serial).replace("{sorted}", sorted));
    if (version === 0) await seed(sql);
    await writeFact(sql, "schema", String(SCHEMA_VERSION));
  });
}
