// Installs the system packages of every check, which CI does while it compiles.
import { ensureEngines } from "../flame-wasm/test/engines/programs.js";
import { main } from "./lib/run.js";
import * as system from "./lib/system.js";

await main(async () => {
  await system.ensureChromium();
  await system.ensurePostgres();
  await system.ensureNginx();
  await system.ensureOpenssl();
  await system.ensureSystemd();
  await system.ensurePgbouncer();
  await system.ensurePromtool();
  await system.ensureApache();
  await system.ensureValgrind();
  await ensureEngines();
});
