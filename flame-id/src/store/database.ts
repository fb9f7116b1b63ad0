// One small interface over SQLite and PostgreSQL. Statements are written once, with ? for each value.
import { closeSync, openSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "libsql";
import type { Pool, PoolClient } from "pg";
import { makeDataFolder } from "../folder.js";
import { log } from "../problem.js";

export const SQLITE_FILE = "flame-id.db";

const PRAGMAS = [
  "busy_timeout=10000",
  // A login writes about forty whole pages, to change one small row in each.
  "page_size=1024",
  "cache_size=16000",
  "journal_mode=WAL",
  "synchronous=NORMAL",
  "foreign_keys=1",
  "secure_delete=1",
  // In pages. Every request waits for the disk at a checkpoint.
  "wal_autocheckpoint=16000",
];

type Value = string | number | null;

/** Runs one statement, and gives its rows. */
export type Sql = <Row = unknown>(statement: string, ...values: Value[]) => Promise<Row[]>;

export interface Database {
  kind: "sqlite" | "postgres";
  /** What it writes outlasts a kill, but on SQLite maybe not a power cut. That is enough for tokens. */
  sql: Sql;
  /** On disk when it returns, unless `isDurable` is false. `work` must wait for nothing but its own `sql`. */
  transaction<T>(work: (sql: Sql) => Promise<T>, options?: { isDurable: boolean }): Promise<T>;
  close(): Promise<void>;
}

export function isMissingParent(error: unknown): boolean {
  return ["23503", "SQLITE_CONSTRAINT_FOREIGNKEY"].includes((error as { code: string }).code);
}

async function atomically<T>(sql: Sql, begin: string, work: (sql: Sql) => Promise<T>): Promise<T> {
  await sql(begin);
  try {
    const result = await work(sql);
    await sql("COMMIT");
    return result;
  } catch (error) {
    await sql("ROLLBACK").catch(() => undefined);
    throw error;
  }
}

export function openSqlite(folder: string): Database {
  const file = join(folder, SQLITE_FILE);
  makeDataFolder(folder);
  // It holds the signing keys. Its journals take the same mode.
  closeSync(openSync(file, "a", 0o600));
  const connection = new Sqlite(file);
  for (const pragma of PRAGMAS) connection.exec(`PRAGMA ${pragma}`);

  // libsql leaves a prepared statement open, with its locks, if it meets a lock or has rows left. So what needs no
  // preparing goes through `exec`, and every write first takes its lock that way.
  const prepared = new Map<string, ReturnType<typeof connection.prepare>>();
  const direct: Sql = async <Row>(text: string, ...values: Value[]) => {
    const hasRows = /^SELECT|RETURNING/.test(text);
    if (!hasRows && values.length === 0) {
      connection.exec(text);
      return [];
    }
    const statement = prepared.get(text) ?? connection.prepare(text);
    prepared.set(text, statement);
    if (hasRows) return statement.all(values) as Row[];
    statement.run(values);
    return [];
  };

  // There is one connection, so nothing else may run inside a transaction.
  let last: Promise<unknown> = Promise.resolve();
  function inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = last.then(work);
    last = result.catch(() => undefined);
    return result;
  }

  return {
    kind: "sqlite",
    sql<Row>(text: string, ...values: Value[]) {
      const run = (): Promise<Row[]> => direct<Row>(text, ...values);
      return inTurn(/^(INSERT|UPDATE|DELETE)/.test(text) ? () => atomically(direct, "BEGIN IMMEDIATE", run) : run);
    },
    transaction: (work, { isDurable } = { isDurable: true }) =>
      inTurn(async () => {
        if (isDurable) connection.exec("PRAGMA synchronous=FULL");
        try {
          return await atomically(direct, "BEGIN IMMEDIATE", work);
        } finally {
          if (isDurable) connection.exec("PRAGMA synchronous=NORMAL");
        }
      }),
    close: () => inTurn(async () => void connection.close()),
  };
}

export async function openPostgres(url: string): Promise<Database> {
  const { default: pg } = await import("pg");
  pg.types.setTypeParser(pg.types.builtins.INT8, Number);
  const pool = new pg.Pool({ connectionString: url, connectionTimeoutMillis: 10_000, query_timeout: 30_000 });
  pool.on("error", (error) => log("A connection to PostgreSQL broke", error));
  // The query that was under way reports it.
  pool.on("connect", (client) => client.on("error", () => undefined));

  function on(client: Pool | PoolClient): Sql {
    return async (text, ...values) => {
      let count = 0;
      const numbered = text.replace(/\?/g, () => `$${++count}`);
      return (await client.query(numbered, values)).rows;
    };
  }

  return {
    kind: "postgres",
    sql: on(pool),
    async transaction(work) {
      const client = await pool.connect();
      let hasFailed = true;
      try {
        const result = await atomically(on(client), "BEGIN", work);
        hasFailed = false;
        return result;
      } finally {
        // After a timeout it could still be inside the transaction.
        client.release(hasFailed);
      }
    },
    close: () => pool.end(),
  };
}
