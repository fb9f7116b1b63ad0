// Invitations and one-time codes.
import { hashOf, newCode, newSecret } from "../secrets.js";
import { DAY, MINUTE, now } from "../time.js";
import type { Sql } from "./database.js";
import { isBarred, lockUser, updateUser, type Flag, type User } from "./users.js";

/** `login` only logs in. `recovery` also lets its user add a device or a new face. */
export type Purpose = "invitation" | "email" | "login" | "recovery";

interface Code {
  user_id: string;
  purpose: Purpose;
  /** Only its mailbox got it, so its use shows that the mail arrived. */
  was_mailed: Flag;
}

function lifeOf(purpose: Purpose, wasMailed: boolean): number {
  if (purpose === "invitation") return 7 * DAY;
  return purpose === "login" && wasMailed ? 10 * MINUTE : DAY;
}

/** Lock the user first. */
export async function addCode(sql: Sql, userId: string, purpose: Purpose, wasMailed: boolean): Promise<string> {
  const code = purpose === "login" || purpose === "recovery" ? newCode() : newSecret();
  const expiresAt = now() + lifeOf(purpose, wasMailed);
  await sql("INSERT INTO codes VALUES (?, ?, ?, ?, ?)", hashOf(code), userId, purpose, Number(wasMailed), expiresAt);
  return code;
}

/** Spends nothing, since mail scanners open links. */
export async function findCode(sql: Sql, code: string, purposes: Purpose[]): Promise<Code | undefined> {
  const [found] = await sql<Code>("SELECT * FROM codes WHERE hash = ? AND expires_at > ?", hashOf(code), now());
  return found && purposes.includes(found.purpose) ? found : undefined;
}

/** Of several transactions with one code, only one gets its user. */
export async function spendCode(
  sql: Sql,
  code: string,
  purposes: Purpose[],
): Promise<{ user: User; purpose: Purpose } | undefined> {
  const found = await findCode(sql, code, purposes);
  const user = found && (await lockUser(sql, found.user_id));
  if (!user || isBarred(user)) return undefined;
  const spent = await sql("DELETE FROM codes WHERE hash = ? RETURNING hash", hashOf(code));
  if (spent.length === 0) return undefined;
  await updateUser(sql, user.id, { state: "active", is_email_verified: found.was_mailed || user.is_email_verified });
  return { user, purpose: found.purpose };
}

export async function dropInvitations(sql: Sql, userId: string): Promise<void> {
  await sql("DELETE FROM codes WHERE user_id = ? AND purpose = 'invitation'", userId);
  await sql("DELETE FROM logins WHERE user_id = ? AND method = 'invitation'", userId);
}
