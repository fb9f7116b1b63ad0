import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { root } from "./paths.js";
import { say } from "./run.js";

export interface StepFiles {
  /** Files and folders, relative to the checkout. */
  inputs: string[];
  outputs: string[];
}

function filesUnder(path: string): string[] {
  if (!existsSync(path)) return [];
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path)
    .sort()
    .flatMap((name) => filesUnder(join(path, name)));
}

function fingerprint({ inputs, outputs }: StepFiles): string {
  const hash = createHash("sha256");
  const expand = (paths: string[]): string[] => paths.flatMap((path) => filesUnder(resolve(root, path)));
  for (const file of expand(inputs)) hash.update(`${relative(root, file)}\0`).update(readFileSync(file));
  for (const file of expand(outputs)) hash.update(`${relative(root, file)}\0${statSync(file).size}\0`);
  return hash.digest("hex");
}

/** Does `work` unless the inputs and outputs are as it last left them. */
export async function step(title: string, files: StepFiles, work: () => Promise<void>): Promise<void> {
  const stamp = join(root, ".cache", "steps", title.replace(/\W+/g, "-").toLowerCase());
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === fingerprint(files)) {
    say(`${title}: up to date`);
    return;
  }
  say(`${title}: building`);
  const started = performance.now();
  rmSync(stamp, { force: true });
  await work();
  mkdirSync(dirname(stamp), { recursive: true });
  writeFileSync(stamp, fingerprint(files));
  say(`${title}: done in ${((performance.now() - started) / 1000).toFixed(1)} s`);
}
