// The keys that sign tokens.
import { generateKeyPairSync, type JsonWebKey } from "node:crypto";
import { newId } from "../secrets.js";
import { DAY, HOUR, now } from "../time.js";
import type { Sql } from "./database.js";

/** A new key is published this long before it signs, so that apps which cache the keys have it. */
export const KEY_NOTICE = HOUR;
/** An old key outlasts every login, since an app shows its old ID token to log out. */
const KEY_AFTERLIFE = 30 * DAY;

export async function addKey(sql: Sql, signsFrom: number): Promise<void> {
  const jwk = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" });
  await sql("INSERT INTO signing_keys VALUES (?, ?, ?)", newId(), JSON.stringify(jwk), signsFrom);
}

/** The one that signs now comes first. */
export async function signingKeys(sql: Sql): Promise<(JsonWebKey & { kid: string })[]> {
  const rows = await sql<{ id: string; jwk: string; signs_from: number }>(
    "SELECT * FROM signing_keys ORDER BY signs_from DESC, id",
  );
  const begun = rows.filter((row) => row.signs_from <= now());
  const coming = rows.filter((row) => !begun.includes(row));
  return [...begun, ...coming].map(({ id, jwk }) => ({ ...JSON.parse(jwk), kid: id, alg: "RS256", use: "sig" }));
}

export async function pruneKeys(sql: Sql): Promise<void> {
  await sql(
    "DELETE FROM signing_keys WHERE signs_from < (SELECT MAX(signs_from) FROM signing_keys WHERE signs_from < ?)",
    now() - KEY_AFTERLIFE,
  );
}
