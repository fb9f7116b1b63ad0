import { randomInt } from "node:crypto";
import { lowerCase } from "../input.js";
import { hashOf, newId } from "../secrets.js";
import { now } from "../time.js";
import type { Sql } from "./database.js";

export const PAGE_SIZE = 50;

export type Flag = 0 | 1;

export interface User {
  /** The `sub` of tokens, and the subject at the gateway. */
  id: string;
  email: string;
  username: string;
  name: string;
  /** A JSON list. */
  group_names: string;
  state: "invited" | "active" | "disabled" | "erasing";
  is_admin: Flag;
  is_self_invited: Flag;
  is_email_verified: Flag;
  /** As last seen. The gateway has the truth. */
  has_face: Flag;
  may_ask_for_codes: Flag;
  consented_at: number | null;
  last_login_at: number | null;
  created_at: number;
}

export const groupsOf = (user: User): string[] => JSON.parse(user.group_names);

export const isBarred = ({ state }: User): boolean => state !== "invited" && state !== "active";

export const isInUse = (user: User): boolean => user.has_face === 1 || user.last_login_at !== null;

export async function userById(sql: Sql, id: string): Promise<User | undefined> {
  const [user] = await sql<User>("SELECT * FROM users WHERE id = ?", id);
  return user;
}

/** Reads the user, and keeps every other change to them waiting until this transaction ends. */
export async function lockUser(sql: Sql, id: string): Promise<User | undefined> {
  const [user] = await sql<User>("UPDATE users SET name = name WHERE id = ? RETURNING *", id);
  return user;
}

/** By e-mail address or user name. Only the first has an @. */
export async function userByName(sql: Sql, typed: string): Promise<User | undefined> {
  const name = lowerCase(typed);
  if (name.includes("\0")) return undefined;
  const [user] = await sql<User>("SELECT * FROM users WHERE email = ? OR username = ?", name, name);
  return user;
}

/** A page of the users whose address starts with `prefix`, and one more if there is one. */
export function listUsers(sql: Sql, prefix: string, from: string): Promise<User[]> {
  const statement = "SELECT * FROM users WHERE email >= ? AND email < ? ORDER BY email LIMIT ?";
  return sql<User>(statement, from > prefix ? from : prefix, `${prefix}\x7f`, PAGE_SIZE + 1);
}

/** The keys of `changes` become SQL, so they never come from a request. */
export async function updateUser(sql: Sql, id: string, changes: Partial<User>): Promise<void> {
  const assignments = Object.keys(changes).map((column) => `${column} = ?`);
  await sql(`UPDATE users SET ${assignments.join(", ")} WHERE id = ?`, ...Object.values(changes), id);
}

/**
 * Some apps take a user name for an identity, so none is given twice. A stranger's always ends in random digits:
 * they cannot become "admin", or learn which names are taken.
 */
async function takeUsername(sql: Sql, email: string, isStranger: boolean): Promise<string> {
  const letters = email.split("@")[0].replace(/[^a-z\d._-]|^[._-]+/g, "");
  const stem = letters.slice(0, 24) || "user";
  for (let isPlain = !isStranger; ; isPlain = false) {
    const username = isPlain ? stem : `${stem}-${randomInt(100_000, 1_000_000)}`;
    const taken = await sql(
      "INSERT INTO used_usernames VALUES (?) ON CONFLICT DO NOTHING RETURNING hash",
      hashOf(username),
    );
    if (taken.length > 0) return username;
  }
}

export async function addUser(sql: Sql, email: string, isSelfInvited: boolean): Promise<User> {
  const username = await takeUsername(sql, email, isSelfInvited);
  const [user] = await sql<User>(
    `INSERT INTO users (id, email, username, name, group_names, state, is_admin, is_self_invited, created_at)
     VALUES (?, ?, ?, ?, '[]', 'invited', 0, ?, ?) RETURNING *`,
    ...[newId(), email, username, username, Number(isSelfInvited), now()],
  );
  return user;
}

/** Forgets the addresses that somebody typed into the sign-up form, and whose owners never came. */
export async function pruneSignUps(sql: Sql): Promise<void> {
  const pruned = await sql<User>(
    `DELETE FROM users WHERE state = 'invited' AND is_self_invited = 1
     AND NOT EXISTS (SELECT 1 FROM codes WHERE user_id = users.id) RETURNING username`,
  );
  for (const { username } of pruned) await sql("DELETE FROM used_usernames WHERE hash = ?", hashOf(username));
}
