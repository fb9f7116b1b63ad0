import { execFile, spawn, type ChildProcess } from "node:child_process";
import { promisify } from "node:util";
import { vi } from "vitest";
import { adopt, hasExited, stopProcess } from "../../scripts/lib/processes.js";
import type { Version } from "./versions.js";

export const ROLES = ["gateway", "party0", "party1"] as const;
export type RoleName = (typeof ROLES)[number];

// Each running role listens for our exit, and several sites run at once.
process.setMaxListeners(100);

/** None of the user's own FLAME settings reach the commands. */
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("FLAME_")));

/** What the command prints. It rejects if the command fails. */
export async function flame(version: Version, args: string[]): Promise<string> {
  try {
    return (await promisify(execFile)(version.binary, args, { env })).stdout.trim();
  } catch (cause) {
    const { stdout, stderr } = cause as { stdout: string; stderr: string };
    throw new Error(`${version.name}: \`flame ${args.join(" ")}\` failed:\n${stdout}${stderr}`, { cause });
  }
}

/** One operator's folder, and the version of `flame` that they have installed. */
export class Role {
  log = "";
  #process?: ChildProcess;

  constructor(
    readonly name: RoleName,
    readonly folder: string,
    readonly listen: string,
    readonly link: string,
    public version: Version,
  ) {}

  get url(): string {
    return `http://${this.listen}`;
  }

  flame(...args: string[]): Promise<string> {
    return flame(this.version, [...args, "--data-dir", this.folder]);
  }

  /** Does nothing if the role is running. */
  start(): void {
    if (this.#process) return;
    const command = this.name === "gateway" ? "gateway" : "party";
    this.#process = spawn(this.version.binary, [command, "--data-dir", this.folder], {
      env,
      stdio: ["ignore", "ignore", "pipe"],
    });
    adopt(this.#process, (text) => (this.log += text));
  }

  async ready(): Promise<void> {
    const isReady = async () => {
      if (!this.#process || hasExited(this.#process))
        throw new Error(`${this.name} of ${this.version.name} is not running:\n${this.log}`);
      const answer = await fetch(`${this.url}/readyz`).catch(() => undefined);
      await answer?.body?.cancel();
      return answer?.ok;
    };
    await vi.waitUntil(isReady, { timeout: 60_000, interval: 100 });
  }

  async stop(signal?: NodeJS.Signals): Promise<void> {
    if (this.#process) await stopProcess(this.#process, signal);
    this.#process = undefined;
  }
}
