import { now } from "../time.js";
import type { Sql } from "./database.js";
import { PAGE_SIZE } from "./users.js";

export interface Entry {
  id: number;
  at: number;
  event: string;
  user_id: string | null;
  actor_id: string | null;
  detail: string | null;
  /** Null once that user is erased. */
  user_email: string | null;
  actor_email: string | null;
}

export interface About {
  user?: string;
  /** The administrator. The command line has none. */
  actor?: string;
  detail?: string;
}

export async function audit(sql: Sql, event: string, { user, actor, detail }: About): Promise<void> {
  const statement = "INSERT INTO audit (at, event, user_id, actor_id, detail) VALUES (?, ?, ?, ?, ?)";
  await sql(statement, now(), event, user ?? null, actor ?? null, detail ?? null);
}

const ENTRIES = `SELECT audit.*, users.email AS user_email, actors.email AS actor_email FROM audit
  LEFT JOIN users ON users.id = user_id LEFT JOIN users AS actors ON actors.id = actor_id`;

/** Newest first. */
export function entriesBefore(sql: Sql, id: number): Promise<Entry[]> {
  return sql<Entry>(`${ENTRIES} WHERE audit.id < ? ORDER BY audit.id DESC LIMIT ?`, id, PAGE_SIZE);
}

export function recentEntries(sql: Sql, userId: string): Promise<Entry[]> {
  return sql<Entry>(`${ENTRIES} WHERE user_id = ? ORDER BY audit.id DESC LIMIT 10`, userId);
}
