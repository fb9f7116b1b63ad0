// Holds today's code to release 0.1. Arguments go to Vitest, so `run.ts mixes` runs one file.
import { join } from "node:path";
import { buildPackage } from "../scripts/build-package.js";
import { buildServer } from "../scripts/build-server.js";
import { root } from "../scripts/lib/paths.js";
import { main, run } from "../scripts/lib/run.js";
import { ensurePostgres } from "../scripts/lib/system.js";
import { buildRelease } from "./support/release.js";

await main(async () => {
  await buildRelease();
  await ensurePostgres();
  await buildPackage();
  await buildServer();
  await run(process.execPath, [
    join(root, "node_modules/vitest/vitest.mjs"),
    "run",
    "--config",
    "compat/vitest.config.ts",
    ...process.argv.slice(2),
  ]);
});
