import { buildPackage } from "./build-package.js";
import { buildTunedServer } from "./build-server.js";
import { main } from "./lib/run.js";

await main(async () => {
  await buildPackage();
  if (!process.argv.includes("--package")) await buildTunedServer();
});
