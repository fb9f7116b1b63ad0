import { randomBytes, randomInt } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { spawnFlameDev, stopProcess, tryPort } from "../../../scripts/lib/processes.js";

export { launchChromium } from "../../../scripts/lib/chromium.js";

const drawnPorts = new Set<number>();
/** Two workers of Vitest take alternate blocks of three. */
const firstPort = 10_100 + 3 * (Number(process.env.VITEST_POOL_ID ?? 0) % 2);

/**
 * A free port and the two after it, which no other test of this file gets.
 * They lie below the ephemeral range, so they stay free across a restart.
 */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = firstPort + 6 * randomInt(3600);
    const ports = [port, port + 1, port + 2];
    if (ports.some((each) => drawnPorts.has(each))) continue;
    for (const each of ports) drawnPorts.add(each);
    if ((await Promise.all(ports.map(tryPort))).every(Boolean)) return port;
  }
}

/** Runs the real `flame dev` in a temporary folder. Call `close` when done. */
export async function startFlame(binary?: string) {
  const dataDir = mkdtempSync(join(tmpdir(), "flame-test-"));
  const apiKey = randomBytes(24).toString("base64url");
  const port = await freePort();
  let log = "";
  const launch = (program?: string) =>
    spawnFlameDev({ binary: program, port, dataDir, apiKey, onLog: (text) => (log += text) }).catch((cause) => {
      throw new Error(`${cause.message}\n${log}`, { cause });
    });
  let running = await launch(binary);
  const stop = (signal?: NodeJS.Signals) => stopProcess(running.child, signal);

  return {
    url: running.url,
    partyUrls: running.partyUrls,
    apiKey,
    dataDir,
    log: () => log,
    pid: () => running.child.pid!,
    /** Stops the servers and keeps their data. */
    stop,
    /** Starts them again on the same ports and data, stopping them first if they run. */
    async restart(program = binary) {
      await stop();
      running = await launch(program);
    },
    async close() {
      await stop();
      rmSync(dataDir, { recursive: true, force: true });
    },
  };
}

export type TestFlame = Awaited<ReturnType<typeof startFlame>>;
