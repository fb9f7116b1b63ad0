// Holds today's code to every release. Arguments go to Vitest, so `run.ts mixes` runs one file.
import { buildPackage } from "../scripts/build-package.js";
import { buildServer } from "../scripts/build-server.js";
import { main, runVitest } from "../scripts/lib/run.js";
import { ensureChromium, ensurePostgres } from "../scripts/lib/system.js";
import { buildRelease } from "./support/build-release.js";
import { RELEASES } from "./support/releases.js";

await main(async () => {
  await ensurePostgres();
  await ensureChromium();
  // Today's builds come first, so that the releases find their dependencies compiled.
  await buildPackage();
  await buildServer();
  for (const release of RELEASES) await buildRelease(release);
  await runVitest("compat/vitest.config.ts", process.argv.slice(2));
});
