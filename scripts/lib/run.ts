import { spawn, spawnSync } from "node:child_process";
import { join } from "node:path";
import { root } from "./paths.js";

/** A failure whose message says all that the user needs, so no stack is shown. */
export class SetupError extends Error {}

export interface RunOptions {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
}

/** Progress goes to stderr, because `npm pack` prints its result to the stdout that it shares with us. */
export function say(message: string): void {
  console.error(`[flame] ${message}`);
}

/** Runs a command with its output shown, and fails if it does. */
export function run(command: string, args: string[], options: RunOptions = {}): Promise<void> {
  const env = { ...process.env, ...options.env };
  const child = spawn(command, args, { cwd: options.cwd ?? root, env, stdio: ["ignore", "inherit", "inherit"] });
  return new Promise((resolve, reject) => {
    child.on("error", (error) => reject(new SetupError(`Could not run ${command}: ${error.message}`)));
    child.on("exit", (code, signal) => {
      if (code === 0) resolve();
      else reject(new SetupError(`\`${[command, ...args].join(" ")}\` ended with ${signal ?? `status ${code}`}`));
    });
  });
}

/** Like `Promise.all`, but fails only once all have ended, so that no build goes on after its script. */
export async function together<Jobs extends Promise<unknown>[]>(...jobs: Jobs) {
  await Promise.allSettled(jobs);
  return Promise.all(jobs);
}

export function runVitest(config: string, args: string[] = []): Promise<void> {
  return run(process.execPath, [join(root, "node_modules/vitest/vitest.mjs"), "run", "--config", config, ...args]);
}

/** What a command prints, or undefined if it is missing or fails. */
export function outputOf(command: string, args: string[]): string | undefined {
  const result = spawnSync(command, args, { cwd: root, encoding: "utf8", timeout: 300_000 });
  return result.status === 0 ? result.stdout.trim() : undefined;
}

export async function main(script: () => Promise<void>): Promise<void> {
  try {
    await script();
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    say(error.message);
    process.exitCode = 1;
  }
}
