// What a web developer does with a release, on a PATH that has Node and no Rust.
import { execFile, spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import { CPUS, platformPackage } from "../../flame-wasm/sdk/cli/platforms.js";
import { which } from "../lib/paths.js";
import { version } from "./pack.js";

export interface App {
  folder: string;
  env: NodeJS.ProcessEnv;
  /** Fails if the command does. */
  run(command: string, ...args: string[]): Promise<{ stdout: string; stderr: string }>;
  remove(): void;
}

/** An empty app outside the checkout, which none of the user's own settings reach. */
export function makeApp(settings: NodeJS.ProcessEnv): App {
  const home = realpathSync(mkdtempSync(join(tmpdir(), "flame-trial-")));
  const folder = join(home, "my app");
  const programs = join(home, "bin");
  for (const each of [folder, programs]) mkdirSync(each);
  for (const name of ["node", "npm", "npx", "sh"]) symlinkSync(which(name)!, join(programs, name));
  writeFileSync(join(folder, "package.json"), '{ "name": "app", "private": true, "type": "module" }');
  const env = { HOME: home, PATH: programs, npm_config_update_notifier: "false", ...settings };
  return {
    folder,
    env,
    run: (command, ...args) => promisify(execFile)(command, args, { cwd: folder, env }),
    remove: () => rmSync(home, { recursive: true, force: true }),
  };
}

/** Installs a release's packages as the manual says. Of the platform packages, npm keeps the one that fits. */
export async function install(app: App, release: string): Promise<void> {
  const tarball = (name: string): string => join(release, `${name}-${version}.tgz`);
  await app.run("npm", "install", "--no-audit", tarball("flame-auth"));
  await app.run("npm", "install", "--no-audit", "--save-optional", ...CPUS.map(platformPackage).map(tarball));
}

export interface Dev {
  child: ChildProcess;
  url: string;
  /** Only the first run prints one. */
  apiKey: string;
  /** Signals the command alone, and waits until the servers too have let go of its output. */
  stop(signal?: NodeJS.Signals): Promise<void>;
}

export function startDev(app: App, launcher = ["npx", "flame-auth"]): Promise<Dev> {
  const [command, ...args] = [...launcher, "dev", "--port", "0"];
  const child = spawn(command, args, { cwd: app.folder, env: app.env, stdio: ["ignore", "pipe", "inherit"] });
  const closed = once(child, "close");
  const stop = async (signal?: NodeJS.Signals): Promise<void> => {
    child.kill(signal);
    await closed;
  };
  return new Promise((resolve, reject) => {
    const printed: Record<string, string> = {};
    createInterface({ input: child.stdout }).on("line", (line) => {
      const [name, value] = line.split("  ");
      printed[name] = value;
      if (name === "party 1") resolve({ child, url: printed.gateway, apiKey: printed["API key"], stop });
    });
    closed.then(
      ([status]) => reject(new Error(`\`flame-auth dev\` ended with ${status} before it was ready.`)),
      reject,
    );
  });
}

const LOGIN = `
  import { submit } from "flame-auth";
  import { FlameClient } from "flame-auth/server";

  const [url, apiKey] = process.argv.slice(2);
  const flame = new FlameClient({ url, apiKey });
  await flame.createCollection({ id: "staff", dim: 128, metric: "cosine", threshold: 0.8 });
  const face = (wave) => Float32Array.from({ length: 128 }, (_, index) => wave(index));
  for (const [kind, wave] of [["enroll", Math.sin], ["verify", Math.sin], ["verify", Math.cos]]) {
    const session = await flame.createSession("staff", { kind, subject: "ada" });
    await submit(session.client_token, face(wave));
    console.log((await flame.redeem(session.id)).outcome);
  }`;

export const RIGHT_OUTCOMES = ["enrolled", "accepted", "rejected"];

/** With the installed SDK: an enrolment, a login, and a stranger's attempt. Returns their outcomes. */
export async function enrolAndLogIn(app: App, { url, apiKey }: Dev): Promise<string[]> {
  writeFileSync(join(app.folder, "login.js"), LOGIN);
  return (await app.run("node", "login.js", url, apiKey)).stdout.trim().split("\n");
}

/** NODE_OPTIONS under which Node says that it runs on another kind of machine. */
export function pretending(facts: { platform?: string; arch?: string; glibc?: string | null }): string {
  const code = `
    const { glibc, ...names } = ${JSON.stringify(facts)};
    for (const [name, value] of Object.entries(names)) Object.defineProperty(process, name, { value });
    if (glibc !== undefined) process.report.getReport = () => ({ header: { glibcVersionRuntime: glibc } });`;
  return `--import=data:text/javascript,${encodeURIComponent(code)}`;
}
