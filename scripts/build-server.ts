import { flameBinary } from "./lib/paths.js";
import { run, say } from "./lib/run.js";
import { requireCargo } from "./lib/rust.js";

/** Cargo itself skips what is unchanged. */
export async function buildServer(): Promise<void> {
  if (process.env.FLAME_BIN) return say(`Server: using ${flameBinary}`);
  requireCargo();
  say("Server: building (the first time takes several minutes)");
  await run("cargo", ["build", "--release", "--package", "flame-server"]);
}
