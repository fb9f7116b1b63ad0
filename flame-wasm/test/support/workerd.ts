// Cloudflare's runtime for Workers.
import { spawn } from "node:child_process";
import { copyFileSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root } from "../../../scripts/lib/paths.js";
import { adopt, stopProcess } from "../../../scripts/lib/processes.js";

const workerd: { default: string; compatibilityDate: string } = createRequire(import.meta.url)("workerd");

/** Before 2024-11-11, fetch refuses the `cache` option too. */
export const COMPATIBILITY_DATES = ["2023-01-01", workerd.compatibilityDate];

function configuration(compatibilityDate: string, port: number): string {
  return `
    using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [
        (name = "app", worker = (
          modules = [(name = "worker.js", esModule = embed "worker.js"), (name = "server.js", esModule = embed "server.js")],
          compatibilityDate = "${compatibilityDate}",
        )),
        (name = "internet", network = (allow = ["127.0.0.1/32"])),
      ],
      sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "app")],
    );`;
}

/** Serves a Worker that can import `flame-auth/server` as ./server.js. Gives the function that stops it. */
export async function startWorker(source: string, date: string, port: number): Promise<() => Promise<void>> {
  const folder = mkdtempSync(join(tmpdir(), "flame-workerd-"));
  writeFileSync(join(folder, "config.capnp"), configuration(date, port));
  writeFileSync(join(folder, "worker.js"), source);
  copyFileSync(join(root, "dist/server.js"), join(folder, "server.js"));
  const child = spawn(workerd.default, ["serve", "config.capnp", "--control-fd=1"], { cwd: folder });
  let log = "";
  adopt(child, (text) => (log += text));
  await new Promise((resolve, reject) => {
    child.stdout.once("data", resolve);
    child.once("close", () => reject(new Error(`workerd ended before it listened.\n${log}`)));
  });
  return () => stopProcess(child, "SIGKILL").then(() => rmSync(folder, { recursive: true, force: true }));
}
