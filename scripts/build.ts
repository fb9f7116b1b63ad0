import { buildPackage } from "./build-package.js";
import { buildTunedServer } from "./build-server.js";
import { main } from "./lib/run.js";
import { buildVoiceAssets } from "./models/build-voice.js";

await main(async () => {
  await buildPackage();
  await buildVoiceAssets();
  if (!process.argv.includes("--package")) await buildTunedServer();
});
