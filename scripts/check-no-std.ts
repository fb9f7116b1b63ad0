import { main } from "./lib/run.js";
import { crossBuild } from "./lib/rust.js";

// This target has no `std`, so the build fails if flame-core or a dependency needs it.
await main(async () => {
  await crossBuild("wasm32v1-none", "core,alloc", ["--package", "flame-core", "--no-default-features"]);
});
