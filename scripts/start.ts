import type { ChildProcess } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { buildPackage } from "./build-package.js";
import { buildServer, QUICK_BUILD } from "./build-server.js";
import { root } from "./lib/paths.js";
import { hasExited, spawnDemo, spawnFlameDev, stopProcess, tryPort } from "./lib/processes.js";
import { main, say, SetupError, together } from "./lib/run.js";

const DEMO_PORT = 3000;
const GATEWAY_PORT = 8700;
const home = resolve(root, process.env.FLAME_HOME || ".flame");
const keyFile = join(home, "api-key");

/** It holds keys and databases, so git must not see it. A FLAME_HOME that exists may hold the user's own files too. */
function makeHome(): void {
  mkdirSync(home, { recursive: true, mode: 0o700 });
  const isOnlyOurs = readdirSync(home).every((name) => ["api-key", "data", "demo"].includes(name));
  if (isOnlyOurs) writeFileSync(join(home, ".gitignore"), "*\n");
}

function apiKey(): string {
  if (process.env.FLAME_API_KEY) return process.env.FLAME_API_KEY;
  const kept = existsSync(keyFile) ? readFileSync(keyFile, "utf8").trim() : "";
  if (kept) return kept;
  const key = randomBytes(32).toString("base64url");
  writeFileSync(keyFile, `${key}\n`, { mode: 0o600 });
  return key;
}

async function demoPort(): Promise<number> {
  const chosen = process.env.PORT;
  if (chosen && !(/^\d+$/.test(chosen) && Number(chosen) <= 65_535)) {
    throw new SetupError(`PORT is "${chosen}", but must be a number from 0 to 65535.`);
  }
  const port = chosen ? await tryPort(Number(chosen)) : ((await tryPort(DEMO_PORT)) ?? (await tryPort(0)));
  if (!port) throw new SetupError(`Port ${chosen} is taken or not allowed. Choose another PORT, or unset it.`);
  return port;
}

/** The usual three ports if all are free, else 0 for any. */
async function gatewayPort(demo: number): Promise<number> {
  const ports = [GATEWAY_PORT, GATEWAY_PORT + 1, GATEWAY_PORT + 2];
  return !ports.includes(demo) && (await Promise.all(ports.map(tryPort))).every(Boolean) ? GATEWAY_PORT : 0;
}

async function serve(): Promise<void> {
  makeHome();
  const key = apiKey();
  const port = await demoPort();
  const children: ChildProcess[] = [];
  const stop = new AbortController();
  const stopped = once(stop.signal, "abort");
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => stop.abort("asked"));
  const watch = (name: string, child: ChildProcess): void => {
    children.push(child);
    // Ctrl-C reaches the children too, and their exit may be noticed before our own signal.
    child.once("exit", () =>
      setTimeout(() => stop.abort(new SetupError(`${name} stopped; its messages are above.`)), 100),
    );
  };

  try {
    const onLog = (text: string): boolean => process.stderr.write(text);
    const flame = await spawnFlameDev({
      port: await gatewayPort(port),
      dataDir: join(home, "data"),
      apiKey: key,
      onLog,
    });
    watch("`flame dev`", flame.child);

    watch("The demo", await spawnDemo({ flame, apiKey: key, folder: join(home, "demo"), port, onLog }));

    if (!stop.signal.aborted && !children.some(hasExited)) {
      say(
        `The gateway is on port ${new URL(flame.url).port}; its API key is in ${process.env.FLAME_API_KEY ? "FLAME_API_KEY" : keyFile}`,
      );
      say(
        `The operator's code, for the demo's kiosk and for a locked account, is in ${join(home, "demo", "operator-code")}`,
      );
      console.log(`\n  Open http://localhost:${port}\n\n  Ctrl-C stops everything.\n`);
    }
    await stopped;
    if (stop.signal.reason instanceof SetupError) throw stop.signal.reason;
  } finally {
    await Promise.all(children.map((child) => stopProcess(child)));
  }
}

await main(async () => {
  // A bad PORT should show before a long build, not after it.
  await demoPort();
  await together(buildPackage(), buildServer(QUICK_BUILD));
  await serve();
});
