// The demo runs this when its voice switch is first turned on.
import { main } from "./lib/run.js";
import { buildVoiceAssets } from "./models/build-voice.js";

await main(buildVoiceAssets);
