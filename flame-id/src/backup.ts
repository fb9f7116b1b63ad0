import { closeSync, fsyncSync, openSync, rmSync } from "node:fs";
import { disable, eraseFace } from "./accounts.js";
import { subjectOf } from "./gateway.js";
import { Problem } from "./problem.js";
import type { Service } from "./service.js";
import { audit } from "./store/audit.js";
import { endLogins } from "./store/logins.js";
import { readFact } from "./store/schema.js";
import { userById, type User } from "./store/users.js";

/** Safe while a server runs. */
export async function backUp({ db }: Service, file: string): Promise<void> {
  if (db.kind === "postgres") throw new Problem("Back up PostgreSQL with pg_dump. The database holds everything.");
  if (!(await readFact(db.sql, "collection"))) throw new Problem("No server has used this folder. Check FLAME_ID_DIR.");
  let descriptor: number;
  try {
    descriptor = openSync(file, "wx", 0o600);
  } catch (error) {
    throw new Problem(`The backup needs a new file: ${(error as Error).message}`);
  }
  try {
    await db.sql("VACUUM INTO ?", file);
    fsyncSync(descriptor);
  } catch (error) {
    rmSync(file);
    throw error;
  } finally {
    closeSync(descriptor);
  }
}

async function facesWithNoAccount({ db, flame, collection }: Service, seen: Set<string>): Promise<string[]> {
  const strays: string[] = [];
  let cursor: string | null = null;
  do {
    const page = await flame.listSubjects(collection, { cursor });
    for (const { subject } of page.subjects) {
      seen.add(subject);
      if (!(await userById(db.sql, subject))) strays.push(subject);
    }
    cursor = page.next_cursor;
  } while (cursor);
  return strays;
}

/** A backup holds logins and codes that have since ended, and lacks the users who came later. Gives a report. */
export async function afterRestore(service: Service): Promise<string[]> {
  const { db, collection } = service;
  // Against an empty database, every face would look like a stray.
  if ((await readFact(db.sql, "collection")) !== collection)
    throw new Problem(`This database has never used the collection ${collection}. Put the backup in place first.`);
  await db.transaction(async (sql) => {
    for (const { id } of await sql<{ id: string }>("SELECT id FROM logins")) await endLogins(sql, "id", id);
    await sql("DELETE FROM codes");
    await audit(sql, "Restored from a backup", {});
  });

  const subjects = new Set<string>();
  const strays = await facesWithNoAccount(service, subjects);
  for (const subject of strays) await eraseFace(service, subject);
  const report = [
    "Every login, code and invitation has ended.",
    `Faces erased, since they had no account: ${strays.length}`,
  ];

  for (const { id, email } of await db.sql<User>(
    "SELECT id, email FROM users WHERE has_face = 1 AND state = 'active'",
  )) {
    if (subjects.has(id) || (await subjectOf(service, id))) continue;
    await disable(service, id, undefined, "the face is gone since the backup");
    report.push(`Disabled, since their face is gone. Erase them again if they had asked for that: ${email}`);
  }
  return report;
}
