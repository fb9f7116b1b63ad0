// Runs the package in Firefox ESR and WebKitGTK beside Chromium. Arguments go to Vitest.
import { buildPackage } from "../../../scripts/build-package.js";
import { buildServer } from "../../../scripts/build-server.js";
import { main, runVitest } from "../../../scripts/lib/run.js";
import { ensureChromium } from "../../../scripts/lib/system.js";
import { ensureEngines } from "./programs.js";

await main(async () => {
  await ensureChromium();
  await ensureEngines();
  await buildPackage();
  await buildServer();
  await runVitest("flame-wasm/test/engines/vitest.config.ts", process.argv.slice(2));
});
