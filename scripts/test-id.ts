// `npm run test:id`: checks flame-id's types, and runs its tests. Arguments go to Vitest.
import { existsSync } from "node:fs";
import { buildId } from "./build-id.js";
import { buildServer } from "./build-server.js";
import { main, run, runVitest } from "./lib/run.js";
import { ensureChromium, ensurePostgres, installPackages } from "./lib/system.js";

/** apache2-bin has the program and no service, so nothing starts. */
async function ensureApache(): Promise<void> {
  if (existsSync("/usr/lib/apache2/modules/mod_auth_openidc.so")) return;
  await installPackages("Apache (as a client of flame-id)", ["apache2-bin", "libapache2-mod-auth-openidc"]);
}

await main(async () => {
  await ensureChromium();
  await ensurePostgres();
  await ensureApache();
  await buildId();
  await buildServer();
  await run(process.execPath, ["node_modules/typescript/bin/tsc", "--project", "flame-id"]);
  await runVitest("flame-id/vitest.config.ts", process.argv.slice(2));
});
