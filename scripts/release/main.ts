// `npm run release`: makes the files that a release would publish. It publishes nothing.
import { copyFileSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CPUS } from "../../flame-wasm/sdk/cli/platforms.js";
import { buildId, ID_FOLDER } from "../build-id.js";
import { buildPackage } from "../build-package.js";
import { root } from "../lib/paths.js";
import { main, say, SetupError } from "../lib/run.js";
import { requireCargo } from "../lib/rust.js";
import { buildVoiceAssets } from "../models/build-voice.js";
import { buildBinary, ensureCompiler } from "./binaries.js";
import { notices, NOTICES_FILE } from "./notices.js";
import { npmPack, packBinary, RELEASE_FOLDER, writeChecksums } from "./pack.js";

async function packSdk(): Promise<void> {
  // Nothing prebuilt or left over may ship.
  delete process.env.FLAME_WASM_DIR;
  rmSync(join(root, "dist"), { recursive: true, force: true });
  await buildPackage();
  await buildVoiceAssets();
  writeFileSync(join(root, "dist", NOTICES_FILE), notices("flame-wasm", "wasm32-unknown-unknown"));
  await npmPack(root, RELEASE_FOLDER);
}

/** After the SDK, whose page it serves. */
async function packProvider(): Promise<void> {
  await buildId();
  copyFileSync(join(root, "dist", NOTICES_FILE), join(ID_FOLDER, "dist", NOTICES_FILE));
  await npmPack(ID_FOLDER, RELEASE_FOLDER);
}

await main(async () => {
  if (process.platform !== "linux") throw new SetupError("A release is built on Linux. Use a Debian 12 container.");
  // A missing tool should show before a long build, not after it.
  requireCargo();
  for (const cpu of CPUS) await ensureCompiler(cpu);

  rmSync(RELEASE_FOLDER, { recursive: true, force: true });
  mkdirSync(RELEASE_FOLDER);
  for (const cpu of CPUS) {
    say(`Server for ${cpu}: building (the first time takes ten minutes or more)`);
    await packBinary(cpu, await buildBinary(cpu), RELEASE_FOLDER);
  }
  await packSdk();
  await packProvider();
  // Last, so that a folder with checksums is a whole release.
  writeChecksums(RELEASE_FOLDER);
  say(`The release is in ${RELEASE_FOLDER}. \`npm run test:release\` tries it.`);
});
