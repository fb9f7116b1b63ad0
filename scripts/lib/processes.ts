import { spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { createServer, type AddressInfo } from "node:net";
import { createInterface } from "node:readline";
import { flameBinary, root } from "./paths.js";
import { SetupError } from "./run.js";

/** `port` if it is free on loopback (any free port for 0), else undefined. */
export function tryPort(port: number): Promise<number | undefined> {
  return new Promise((resolve) => {
    const server = createServer();
    server.on("error", () => resolve(undefined));
    server.listen(port, "127.0.0.1", () => {
      const bound = (server.address() as AddressInfo).port;
      server.close(() => resolve(bound));
    });
  });
}

export function hasExited(child: ChildProcess): boolean {
  return child.pid === undefined || child.exitCode !== null || child.signalCode !== null;
}

/** Asks a child to stop, and insists after 15 seconds. */
export async function stopProcess(child: ChildProcess, signal: NodeJS.Signals = "SIGTERM"): Promise<void> {
  if (hasExited(child)) return;
  const insist = setTimeout(() => child.kill("SIGKILL"), 15_000);
  child.kill(signal);
  await once(child, "exit");
  clearTimeout(insist);
}

/** Passes on the child's log, and stops it if we exit first. */
export function adopt(child: ChildProcess, onLog: (text: string) => void): void {
  const stopWithUs = (): void => void child.kill();
  process.once("exit", stopWithUs);
  child.once("exit", () => process.off("exit", stopWithUs));
  child.stderr?.setEncoding("utf8").on("data", onLog);
}

export interface FlameDevOptions {
  binary?: string;
  port: number;
  dataDir: string;
  apiKey: string;
  onLog: (text: string) => void;
}

export interface FlameDev {
  child: ChildProcess;
  url: string;
  partyUrls: [string, string];
}

/** Starts `flame dev` and resolves once it has printed its three addresses. */
export function spawnFlameDev({
  binary = flameBinary,
  port,
  dataDir,
  apiKey,
  onLog,
}: FlameDevOptions): Promise<FlameDev> {
  const child = spawn(binary, ["dev", "--port", String(port), "--data-dir", dataDir], {
    cwd: root,
    env: { ...process.env, FLAME_API_KEY: apiKey },
    stdio: ["ignore", "pipe", "pipe"],
  });
  adopt(child, onLog);

  return new Promise((resolve, reject) => {
    const urls = new Map<string, string>();
    createInterface({ input: child.stdout }).on("line", (line) => {
      const match = /^(gateway|party [01])\s+(http\S+)/.exec(line);
      if (match) urls.set(match[1], match[2]);
      const [url, first, second] = ["gateway", "party 0", "party 1"].map((role) => urls.get(role));
      if (url && first && second) resolve({ child, url, partyUrls: [first, second] });
    });
    child.on("error", (error) =>
      reject(new SetupError(`Could not run ${binary} (${error.message}). \`npm start\` and \`npm test\` build it.`)),
    );
    child.on("close", (code, signal) =>
      reject(new SetupError(`\`flame dev\` ended with ${signal ?? `status ${code}`} before it was ready.`)),
    );
  });
}

export interface DemoOptions {
  flame: Pick<FlameDev, "url" | "partyUrls">;
  apiKey: string;
  folder: string;
  port: number;
  onLog: (text: string) => void;
}

/** Starts the demo's backend and resolves once it says that it is listening. */
export function spawnDemo({ flame, apiKey, folder, port, onLog }: DemoOptions): Promise<ChildProcess> {
  const settings = {
    FLAME_URL: flame.url,
    FLAME_PARTY_URLS: flame.partyUrls.join(),
    FLAME_API_KEY: apiKey,
    FLAME_DEMO_DIR: folder,
    PORT: String(port),
  };
  const child = spawn(process.execPath, ["--import", "tsx", "web-demo/server/main.ts"], {
    cwd: root,
    env: { ...process.env, ...settings },
    stdio: ["ignore", "pipe", "pipe"],
  });
  adopt(child, onLog);
  return new Promise((resolve, reject) => {
    child.stdout.on("data", () => resolve(child));
    child.on("close", (code, signal) =>
      reject(new SetupError(`The demo ended with ${signal ?? `status ${code}`} before it was ready.`)),
    );
  });
}
