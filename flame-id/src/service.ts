// What every command and page works with.
import { FlameClient } from "flame-auth/server";
import { lightFetch } from "./light-fetch.js";
import { createMailer, type Mailer } from "./mail.js";
import { log, Problem } from "./problem.js";
import { newSecret } from "./secrets.js";
import type { Settings } from "./settings.js";
import { openPostgres, openSqlite, type Database } from "./store/database.js";
import { addKey } from "./store/keys.js";
import { migrate, writeFact } from "./store/schema.js";

export interface Service {
  settings: Settings;
  db: Database;
  flame: FlameClient;
  collection: string;
  mailer: Mailer | undefined;
}

async function openDatabase({ databaseUrl, folder }: Settings): Promise<Database> {
  let db: Database | undefined;
  try {
    db = databaseUrl ? await openPostgres(databaseUrl) : openSqlite(folder);
    await migrate(db, async (sql) => {
      await writeFact(sql, "sealing secret", newSecret());
      await addKey(sql, 0);
    });
    return db;
  } catch (error) {
    await db?.close();
    if (error instanceof Problem) throw error;
    const { message, code } = error as NodeJS.ErrnoException;
    throw new Problem(`${databaseUrl ? "FLAME_ID_DATABASE" : "FLAME_ID_DIR"} cannot be used: ${message || code}`);
  }
}

export async function openService(settings: Settings): Promise<Service> {
  const { gatewayUrl: url, apiKey, collection } = settings;
  const say = (message: string): void => log(message);
  const flame = new FlameClient({ url, apiKey, fetch: lightFetch, timeoutMs: 15_000, onWarning: say, onNotice: say });
  return { settings, flame, collection, mailer: await createMailer(settings), db: await openDatabase(settings) };
}
