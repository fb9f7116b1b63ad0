// Builds a Next.js app from the packed tarball, and logs in to it. Arguments go to Vitest.
import { buildPackage } from "./build-package.js";
import { buildServer } from "./build-server.js";
import { main, runVitest } from "./lib/run.js";
import { ensureChromium } from "./lib/system.js";

await main(async () => {
  await ensureChromium();
  await buildPackage();
  await buildServer();
  await runVitest("vitest.next.config.ts", process.argv.slice(2));
});
