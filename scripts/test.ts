import { join } from "node:path";
import { buildPackage } from "./build-package.js";
import { buildServer } from "./build-server.js";
import { root, which } from "./lib/paths.js";
import { main, run, say } from "./lib/run.js";
import { ensureChromium, ensureNginxAndOpenssl, ensurePostgres } from "./lib/system.js";

/** Rust tests that need something this machine may lack are `#[ignore]`d, so that they never pass without it. */
function runIgnored(suite: string, filter: string): Promise<void> {
  return run("cargo", ["test", "--workspace", "--test", suite, filter, "--", "--ignored"]);
}

await main(async () => {
  await ensureChromium();
  await ensurePostgres();
  await ensureNginxAndOpenssl();
  await buildPackage();
  await buildServer();
  if (!process.env.FLAME_LFW_DIR) say("FLAME_LFW_DIR is not set, so the tests on real faces will be skipped");
  say("Rust tests");
  await run("cargo", ["test", "--workspace"]);
  if (process.env.FLAME_LFW_DIR) await runIgnored("tools", "lfw::");
  if (which("systemd-analyze")) await runIgnored("ops", "guide::systemd_accepts_the_units");
  else say("systemd-analyze is not on PATH, so the check of the systemd units is skipped");
  say("SDK and demo tests");
  await run(process.execPath, [join(root, "node_modules/vitest/vitest.mjs"), "run"]);
});
