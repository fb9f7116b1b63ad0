// `npm run build:id` builds flame-id. `npm run start:id` also builds the servers, and runs `flame-id dev`.
import { buildId, ID_COMMAND } from "./build-id.js";
import { buildServer } from "./build-server.js";
import { flameBinary } from "./lib/paths.js";
import { main, together } from "./lib/run.js";

await main(async () => {
  if (process.argv[2] !== "dev") return buildId();
  await together(buildId(), buildServer());
  process.env.FLAME_BIN = flameBinary;
  // It reads the same argument. In this process, a signal reaches it.
  await import(ID_COMMAND);
});
