import { flameBinary } from "./lib/paths.js";
import { run, say } from "./lib/run.js";
import { requireCargo } from "./lib/rust.js";

/** Asking for examples selects the dependencies' features as `cargo test` does, so that the two share their work. */
export const AS_FOR_TESTS = ["--workspace", "--bins", "--examples"];

/** For those who have no large file read. It saves about 35 seconds of one core. */
export const UNOPTIMISED_READER = ["--config", "profile.dev.package.flame-data.opt-level=0"];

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
