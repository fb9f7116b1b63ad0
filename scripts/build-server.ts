import { flameBinary } from "./lib/paths.js";
import { run, say } from "./lib/run.js";
import { requireCargo } from "./lib/rust.js";

/** Asking for examples selects the dependencies' features as `cargo test` does, so that the two share their work. */
export const AS_FOR_TESTS = ["--workspace", "--bins", "--examples"];

/** For a server that reads no large file, and whose first build matters more than its next. */
export const QUICK_BUILD = ["flame-data.opt-level=0", "flame-server.incremental=false"].flatMap((setting) => [
  "--config",
  `profile.dev.package.${setting}`,
]);

/** The server for the demo and the tests. It builds in a third of the tuned one's time. */
export async function buildServer(options: string[] = []): Promise<void> {
  if (process.env.FLAME_BIN) return say(`Server: using ${flameBinary}`);
  requireCargo();
  say("Server: building (the first time takes a few minutes)");
  await run("cargo", ["build", ...AS_FOR_TESTS, ...options]);
}

export async function buildTunedServer(): Promise<void> {
  requireCargo();
  say("Server: building with optimisation (the first time takes about nine minutes)");
  await run("cargo", ["build", "--release", "--package", "flame-server"]);
}
