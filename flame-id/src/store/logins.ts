// A login is one browser's session. Every token hangs on one, and ends with it.
import type { UsedDevice } from "flame-auth/server";
import { hashOf, newId, newSecret } from "../secrets.js";
import { DAY, HOUR, now } from "../time.js";
import type { Sql } from "./database.js";
import { updateUser } from "./users.js";

/** An invitation's login can only enrol. No app takes it. */
export type Method = "face" | "code" | "invitation";

export const LOGIN_LIFE: Record<Method, number> = { face: 14 * DAY, code: 12 * HOUR, invitation: DAY };

export interface Login {
  /** The `sid` of tokens. */
  id: string;
  user_id: string;
  method: Method;
  device_id: string | null;
  device_kind: string | null;
  /** Until then, an administrator's code or invitation stands in for a face login. */
  may_enrol_until: number;
  logged_in_at: number;
  expires_at: number;
}

export interface Proof {
  method: Method;
  device?: UsedDevice;
  mayEnrolFor?: number;
}

export async function loginByCookie(sql: Sql, cookie: string): Promise<Login | undefined> {
  const statement = "SELECT * FROM logins WHERE cookie_hash = ? AND expires_at > ?";
  const [login] = await sql<Login>(statement, hashOf(cookie), now());
  return login;
}

/** Ends the logins whose `column` has this value, and queues a logout for each app that they used. */
export async function endLogins(sql: Sql, column: "id" | "user_id", value: string): Promise<void> {
  // On PostgreSQL this holds back a new grant, whose app would else not be told.
  await sql(`UPDATE logins SET cookie_hash = id WHERE ${column} = ?`, value);
  await sql(
    `INSERT INTO logouts (client_id, user_id, login_id)
     SELECT client_id, user_id, login_id FROM grants JOIN logins ON logins.id = login_id WHERE logins.${column} = ?`,
    value,
  );
  await sql(`DELETE FROM logins WHERE ${column} = ?`, value);
}

/** Logging in again must not log the user out of their apps. But a login never moves to another user or device. */
function goesOn(earlier: Login, userId: string, { method, device }: Proof): boolean {
  if (earlier.user_id !== userId || method === "invitation") return false;
  return earlier.device_id === null || earlier.device_id === device?.id;
}

/** Gives the new cookie. Lock the user first. `earlier` is this browser's login so far. */
export async function startLogin(sql: Sql, userId: string, proof: Proof, earlier: Login | undefined): Promise<string> {
  const { method, device, mayEnrolFor } = proof;
  const isKept = earlier !== undefined && goesOn(earlier, userId, proof);
  if (earlier && !isKept) await endLogins(sql, "id", earlier.id);

  const cookie = newSecret();
  const at = now();
  await sql(
    `INSERT INTO logins VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET
       cookie_hash = excluded.cookie_hash, method = excluded.method, device_id = excluded.device_id,
       device_kind = excluded.device_kind, may_enrol_until = excluded.may_enrol_until,
       logged_in_at = excluded.logged_in_at, expires_at = excluded.expires_at`,
    ...[isKept ? earlier.id : newId(), hashOf(cookie), userId, method, device?.id ?? null, device?.kind ?? null],
    ...[mayEnrolFor ? at + mayEnrolFor : 0, at, at + LOGIN_LIFE[method]],
  );
  if (method !== "invitation") await updateUser(sql, userId, { last_login_at: at });
  return cookie;
}

export const mayEnrol = (login: Login): boolean => login.may_enrol_until > now();
