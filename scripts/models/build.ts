// Builds dist/assets, which `flame-auth copy-assets` copies into an app, and that command.
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { constants } from "node:zlib";
import { ASSETS_FORMAT, MANIFEST_FILE, VOICE_FOLDER, type Manifest } from "../../flame-wasm/sdk/face/manifest.js";
import { RUNTIME } from "../build-runtime.js";
import { root } from "../lib/paths.js";
import { step } from "../lib/step.js";
import { licences } from "./licences.js";
import { ASSETS, bundle, CACHE, converted, describe, pack, UNCHECKED } from "./packing.js";
import { shrinkSface } from "./sface.js";
import { obtain, SFACE, YUNET } from "./sources.js";
import { adaptYunet } from "./yunet.js";

const SHRINKER = ["sface.ts", "layers.ts", "rounding.ts", "onnx.ts"];

async function writeAssets(): Promise<void> {
  const yunet = adaptYunet(await obtain(YUNET, CACHE));
  const sface = await converted("sface", SFACE, SHRINKER, shrinkSface);
  const runtime = readFileSync(join(root, RUNTIME, "flame_runtime_bg.wasm"));

  mkdirSync(ASSETS, { recursive: true });
  for (const file of readdirSync(ASSETS)) if (file !== VOICE_FOLDER) rmSync(join(ASSETS, file), { recursive: true });
  writeFileSync(join(ASSETS, "LICENSES.txt"), licences());
  cpSync(join(root, "flame-wasm/sdk/face/element/translations"), ASSETS, { recursive: true });
  await bundle("face/worker/index.ts", "dist/assets/worker.js", { ...UNCHECKED, minify: true });
  // A browser that is too old must still parse this, to say so.
  await bundle("face/element/standalone.ts", "dist/assets/flame-login.js", {
    ...UNCHECKED,
    minify: true,
    target: "es2020",
  });
  await bundle("cli/index.ts", "dist/cli.js", { platform: "node" });

  const manifest: Manifest = {
    flame_assets: ASSETS_FORMAT,
    worker: describe(ASSETS, "worker.js"),
    runtime: pack(ASSETS, "runtime.wasm", runtime),
    detector: pack(ASSETS, "yunet.onnx", yunet),
    // Rounded weights hold no repeats, and looking for them only makes the file larger.
    embedder: pack(ASSETS, "sface.onnx", sface, { strategy: constants.Z_HUFFMAN_ONLY }),
  };
  writeFileSync(join(ASSETS, MANIFEST_FILE), `${JSON.stringify(manifest, null, 2)}\n`);
}

export async function buildFaceAssets(): Promise<void> {
  const inputs = ["flame-wasm/sdk", "flame-wasm/pkg", "scripts/models", "package-lock.json"];
  // Not the whole folder, since the voice's assets come into it later.
  const outputs = [...[MANIFEST_FILE, "worker.js", "flame-login.js"].map((file) => join(ASSETS, file)), "dist/cli.js"];
  await step("Face assets", { inputs, outputs }, writeAssets);
}
