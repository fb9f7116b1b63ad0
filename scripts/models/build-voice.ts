// Builds dist/assets/voice. It comes after the face's assets, whose runtime it shares.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { constants } from "node:zlib";
import { ASSETS_FORMAT, MANIFEST_FILE, VOICE_FOLDER, type Manifest } from "../../flame-wasm/sdk/face/manifest.js";
import type { VoiceManifest } from "../../flame-wasm/sdk/voice/messages.js";
import { step } from "../lib/step.js";
import { convertCampplus } from "./campplus.js";
import { voiceLicences } from "./licences.js";
import { ASSETS, bundle, converted, describe, pack, UNCHECKED } from "./packing.js";
import { CAMPPLUS } from "./sources.js";

const FOLDER = join(ASSETS, VOICE_FOLDER);
const CONVERTER = [
  "campplus.ts",
  "checkpoint.ts",
  "graph.ts",
  "onnx.ts",
  "../../flame-wasm/sdk/voice/worker/features.ts",
];

async function writeAssets(): Promise<void> {
  const model = await converted("campplus", CAMPPLUS, CONVERTER, convertCampplus);
  const { runtime } = JSON.parse(readFileSync(join(ASSETS, MANIFEST_FILE), "utf8")) as Manifest;

  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER);
  writeFileSync(join(FOLDER, "LICENSES.txt"), voiceLicences());
  await bundle("voice/worker/index.ts", join(FOLDER, "worker.js"), { ...UNCHECKED, minify: true });
  await bundle("voice/tap.ts", join(FOLDER, "tap.js"), { ...UNCHECKED, minify: true });

  const manifest: VoiceManifest = {
    flame_assets: ASSETS_FORMAT,
    worker: describe(FOLDER, "worker.js"),
    tap: describe(FOLDER, "tap.js"),
    runtime: runtime.map((part) => ({ ...part, file: `../${part.file}` })),
    model: pack(FOLDER, "campplus.onnx", model, { strategy: constants.Z_FILTERED }),
  };
  writeFileSync(join(FOLDER, MANIFEST_FILE), `${JSON.stringify(manifest, null, 2)}\n`);
}

export async function buildVoiceAssets(): Promise<void> {
  const inputs = ["flame-wasm/sdk", "scripts/models", join(ASSETS, MANIFEST_FILE)];
  await step("Voice assets", { inputs, outputs: [FOLDER] }, writeAssets);
}
