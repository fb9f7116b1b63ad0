// Builds dist/assets, which `flame-auth copy-assets` copies into an app, and that command.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { build, type BuildOptions } from "esbuild";
import { ASSETS_FORMAT, MANIFEST_FILE, type Asset, type Manifest } from "../../flame-wasm/sdk/face/manifest.js";
import { root, userCache } from "../lib/paths.js";
import { step } from "../lib/step.js";
import { adaptSface, adaptYunet } from "./graphs.js";
import { licences } from "./licences.js";
import { capMemory } from "./memory.js";
import { obtain, SFACE, sha256, YUNET } from "./sources.js";

const ASSETS = join(root, "dist/assets");

async function bundle(source: string, outfile: string, options: BuildOptions): Promise<void> {
  const entryPoints = [join("flame-wasm/sdk/face", source)];
  await build({ absWorkingDir: root, entryPoints, outfile, bundle: true, format: "esm", target: "es2022", ...options });
}

function describe(file: string): Asset {
  const bytes = readFileSync(join(ASSETS, file));
  return { file, bytes: bytes.length, unpackedBytes: bytes.length, sha256: sha256(bytes) };
}

/** Many hosts compress nothing. The name does not end in .gz, which some of them hide or serve in ways of their own. */
function pack(name: string, contents: Uint8Array): Asset {
  const file = `${name}.bin`;
  const packed = gzipSync(contents, { level: 9 });
  writeFileSync(join(ASSETS, file), packed);
  return { file, bytes: packed.length, unpackedBytes: contents.length, sha256: sha256(contents) };
}

async function writeAssets(): Promise<void> {
  const cache = join(userCache, "models");
  const yunet = adaptYunet(await obtain(YUNET, cache));
  const sface = adaptSface(await obtain(SFACE, cache));
  const runtime = readFileSync(createRequire(import.meta.url).resolve("onnxruntime-web/ort-wasm-simd-threaded.wasm"));

  rmSync(ASSETS, { recursive: true, force: true });
  mkdirSync(ASSETS, { recursive: true });
  writeFileSync(join(ASSETS, "LICENSES.txt"), licences());
  await bundle("worker/index.ts", "dist/assets/worker.js", { minify: true, plugins: [capMemory] });
  // A browser that is too old must still parse this, to say so.
  await bundle("element/standalone.ts", "dist/assets/flame-login.js", { minify: true, target: "es2020" });
  await bundle("cli.ts", "dist/cli.js", { platform: "node" });

  const manifest: Manifest = {
    flame_assets: ASSETS_FORMAT,
    worker: describe("worker.js"),
    runtime: pack("ort.wasm", runtime),
    detector: pack("yunet.onnx", yunet),
    embedder: pack("sface.onnx", sface),
  };
  writeFileSync(join(ASSETS, MANIFEST_FILE), `${JSON.stringify(manifest, null, 2)}\n`);
}

export async function buildFaceAssets(): Promise<void> {
  const inputs = ["flame-wasm/sdk", "flame-wasm/pkg", "scripts/models", "package-lock.json"];
  await step("Face assets", { inputs, outputs: ["dist/assets", "dist/cli.js"] }, writeAssets);
}
