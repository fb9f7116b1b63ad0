import type { ChildProcess } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { FlameClient } from "flame-auth/server";
import { vi } from "vitest";
import { freePort, startFlame } from "../../flame-wasm/test/support/flame.js";
import { spawnDemo, stopProcess } from "../../scripts/lib/processes.js";

/** Runs `flame dev` and the demo as `npm start` does, in temporary folders. Call `close` when done. */
export async function startDemo() {
  const flame = await startFlame();
  const folder = mkdtempSync(join(tmpdir(), "flame-demo-"));
  const port = await freePort();
  let log = "";
  let backend: ChildProcess;

  async function startBackend() {
    backend = await spawnDemo({ flame, apiKey: flame.apiKey, folder, port, onLog: (text) => (log += text) }).catch(
      (cause) => {
        throw new Error(`${cause.message}\n${log}`, { cause });
      },
    );
  }
  await startBackend();

  return {
    url: `http://localhost:${port}`,
    flame,
    /** The last code that the demo has printed in place of a mail. */
    printedCode: () => vi.waitUntil(() => [...log.matchAll(/The code for .* is (\w+)\n/g)].at(-1)?.[1], 30_000),
    accountsFile: join(folder, "accounts.json"),
    operatorCode: () => readFileSync(join(folder, "operator-code"), "utf8").trim(),
    /** The gateway, with the demo's API key. */
    gateway: new FlameClient(flame),
    /** Kills the backend, does `meanwhile`, and starts it again on the same port and data. */
    async restartBackend(meanwhile?: () => unknown) {
      await stopProcess(backend, "SIGKILL");
      await meanwhile?.();
      await startBackend();
    },
    async close() {
      await Promise.all([stopProcess(backend), flame.close()]);
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

export type Demo = Awaited<ReturnType<typeof startDemo>>;
