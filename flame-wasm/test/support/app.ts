import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { root } from "../../../scripts/lib/paths.js";

export const QUIET_OFFLINE = ["--offline", "--no-audit", "--no-fund", "--no-update-notifier"];

/** Runs a program and gives its output. A failure's message holds all that it printed. */
export async function output(command: string, args: string[], cwd: string, env = {}) {
  try {
    return (await promisify(execFile)(command, args, { cwd, env: { ...process.env, ...env } })).stdout;
  } catch (cause) {
    const { message, stdout } = cause as { message: string; stdout: string };
    throw new Error(`${message}\n${stdout}`, { cause });
  }
}

/** An application outside the checkout, with the built package installed from its tarball. */
export async function installApp() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "flame-app-")));
  const write = (files: Record<string, string>) => {
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), text);
    }
  };
  await output("npm", ["pack", "--ignore-scripts", "--silent", "--pack-destination", folder], root);
  const tarball = join(folder, readdirSync(folder)[0]);
  write({ "package.json": '{ "name": "app", "private": true, "type": "module" }' });
  const { stderr: installWarnings } = await promisify(execFile)(
    "npm",
    ["install", ...QUIET_OFFLINE, "--loglevel=warn", tarball],
    { cwd: folder },
  );
  return { folder, tarball, installWarnings, write, remove: () => rmSync(folder, { recursive: true, force: true }) };
}
