// A PostgreSQL server of the tests' own, on a free loopback port.
import { execFileSync, spawn } from "node:child_process";
import { chownSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, vi } from "vitest";
import { freePort } from "../../flame-wasm/test/support/flame.js";
import { stopProcess } from "../../scripts/lib/processes.js";
import { findPostgres } from "../../scripts/lib/system.js";

/** PostgreSQL refuses to run as root. */
const OWNER = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : undefined;

/** Runs a server for the tests of a file. The function that it returns makes a database, and gives its URL. */
export function usePostgres(): () => string {
  const programs = findPostgres();
  if (!programs) throw new Error("PostgreSQL is missing; `npm run test:compat` installs it.");
  const folder = mkdtempSync("/tmp/flame-postgres-");
  const options = { ...OWNER, cwd: folder, stdio: "pipe" } as const;
  const tool = (name: string, ...args: string[]) => execFileSync(join(programs, name), args, options);
  let port = "";
  let databases = 0;
  const address = () => ["--host", "127.0.0.1", "--port", port, "--username", "flame"];
  let stop = async () => {};

  beforeAll(async () => {
    if (OWNER) chownSync(folder, OWNER.uid, OWNER.gid);
    port = String(await freePort());
    tool("initdb", "--no-sync", "--auth=trust", "--username=flame", "--encoding=UTF8", "--locale=C", "data");
    const args = [
      "-D",
      "data",
      "-p",
      port,
      "-h",
      "127.0.0.1",
      "-k",
      "",
      "-c",
      "max_connections=300",
      "-c",
      "fsync=off",
    ];
    const server = spawn(join(programs, "postgres"), args, { ...options, stdio: "ignore" });
    stop = () => stopProcess(server, "SIGQUIT");
    await vi.waitFor(() => tool("pg_isready", ...address()), { timeout: 60_000, interval: 100 });
  });
  afterAll(async () => {
    await stop();
    rmSync(folder, { recursive: true, force: true });
  });

  return () => {
    const name = `flame_${databases++}`;
    tool("createdb", ...address(), name);
    return `postgres://flame@127.0.0.1:${port}/${name}`;
  };
}
