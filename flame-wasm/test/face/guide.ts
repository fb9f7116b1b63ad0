// The code blocks of docs/guide.md, and the apps in examples/ that they come from.
import { execFileSync, spawn } from "node:child_process";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { vi } from "vitest";
import { root } from "../../../scripts/lib/paths.js";
import { stopProcess } from "../../../scripts/lib/processes.js";
import { installApp, output } from "../support/app.js";
import { freePort, type TestFlame } from "../support/flame.js";

type Example = "express" | "nextjs";

const guide = readFileSync(join(root, "docs/guide.md"), "utf8");

export function snippetsIn(text = guide) {
  return [...text.matchAll(/^```(\w+)\n(.*?)^```/gms)].map(([, language, code]) => ({ language, code }));
}

export function snippetsUnder(heading: string): string[] {
  const section = guide.split(/^## /m).find((text) => text.startsWith(`${heading}\n`));
  if (!section) throw new Error(`The guide has no section "${heading}".`);
  return snippetsIn(section).map(({ code }) => code);
}

/** An example's text, by file name. It leaves out what running the example by hand has added. */
export function filesOf(example: Example): Record<string, string> {
  const cwd = join(root, "examples", example);
  const names = execFileSync("git", ["ls-files", "--cached", "--others", "--exclude-standard"], { cwd });
  const read = (name: string) => [name, readFileSync(join(cwd, name), "utf8")];
  return Object.fromEntries(names.toString().trim().split("\n").map(read));
}

/** A copy of an example, with the package installed from its tarball, after `npm run setup`. Call `close` when done. */
export async function setUpExample(example: Example, flame: TestFlame) {
  const app = await installApp();
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const env = {
    FLAME_URL: flame.url,
    FLAME_API_KEY: flame.apiKey,
    APP_URL: url,
    FACE_SECRET: crypto.randomUUID(),
    npm_config_offline: "true",
  };
  const run = (command: string, more = {}) => output("sh", ["-c", command], app.folder, { ...env, ...more });
  try {
    const files = filesOf(example);
    app.write(files);
    // The checkout has every other package that an example names.
    const { dependencies, devDependencies } = JSON.parse(files["package.json"]);
    const names = Object.keys({ ...dependencies, ...devDependencies }).filter((name) => name !== "flame-auth");
    for (const name of new Set(names.map((name) => name.split("/")[0])))
      symlinkSync(join(root, "node_modules", name), join(app.folder, "node_modules", name));
    await run("npm run setup");
  } catch (error) {
    app.remove();
    throw error;
  }

  let server: ReturnType<typeof spawn> | undefined;
  let printed = "";
  const isUp = async () => (await fetch(url).catch(() => undefined))?.ok;

  return {
    url,
    port,
    run,
    write: app.write,
    /** Runs Node with these arguments, until the app answers. */
    async start(args: string[], more = {}) {
      server = spawn(process.execPath, args, {
        cwd: app.folder,
        env: { ...process.env, ...env, ...more },
        stdio: ["ignore", "pipe", "inherit"],
      });
      server.stdout!.on("data", (text) => (printed += text));
      await vi.waitUntil(isUp, { timeout: 90_000, interval: 250 });
    },
    /** The code in the first mail to this user. The examples print their mail. */
    async mailedCode(username: string): Promise<string> {
      const mail = new RegExp(`^Mail to "${username}": Your code is (\\w+)\\.`, "m");
      return vi.waitUntil(() => mail.exec(printed)?.[1], { timeout: 30_000 });
    },
    async close() {
      if (server) await stopProcess(server);
      app.remove();
    },
  };
}

export type ExampleApp = Awaited<ReturnType<typeof setUpExample>>;
