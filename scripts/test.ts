import { join } from "node:path";
import { buildPackage } from "./build-package.js";
import { buildServer } from "./build-server.js";
import { root } from "./lib/paths.js";
import { main, run, say } from "./lib/run.js";
import { ensureChromium, ensurePostgres } from "./lib/system.js";

await main(async () => {
  await ensureChromium();
  await ensurePostgres();
  await buildPackage();
  await buildServer();
  if (!process.env.FLAME_LFW_DIR) say("FLAME_LFW_DIR is not set, so the tests on real faces will be skipped");
  say("Rust tests");
  await run("cargo", ["test", "--workspace"]);
  if (process.env.FLAME_LFW_DIR) {
    say("Rust tests on real faces");
    await run("cargo", ["test", "--workspace", "--test", "tools", "lfw::", "--", "--ignored"]);
  }
  say("SDK and demo tests");
  await run(process.execPath, [join(root, "node_modules/vitest/vitest.mjs"), "run"]);
});
