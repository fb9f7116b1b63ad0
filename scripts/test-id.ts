// `npm run test:id`: checks flame-id's types, and runs its tests. Arguments go to Vitest.
import { buildId } from "./build-id.js";
import { buildServer } from "./build-server.js";
import { main, run, runVitest } from "./lib/run.js";
import { ensureApache, ensureChromium, ensurePostgres } from "./lib/system.js";

await main(async () => {
  await ensureChromium();
  await ensurePostgres();
  await ensureApache();
  await buildId();
  await buildServer();
  await run(process.execPath, ["node_modules/typescript/bin/tsc", "--project", "flame-id"]);
  await runVitest("flame-id/vitest.config.ts", process.argv.slice(2));
});
