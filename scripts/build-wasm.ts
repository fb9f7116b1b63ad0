import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join, relative } from "node:path";
import { buildRuntime, RUNTIME } from "./build-runtime.js";
import { ensureBindgen } from "./lib/bindgen.js";
import { root } from "./lib/paths.js";
import { run, say, SetupError, together } from "./lib/run.js";
import { crossBuild } from "./lib/rust.js";
import { step } from "./lib/step.js";

const OUTPUT = "flame-wasm/pkg";
const OUTPUT_FILES = ["flame_wasm.js", "flame_wasm.d.ts", "embedded.js", "embedded.d.ts"];
const INPUTS = [
  "Cargo.toml",
  "Cargo.lock",
  "flame-core/Cargo.toml",
  "flame-core/src",
  "flame-wasm/Cargo.toml",
  "flame-wasm/src",
  "scripts/bindgen/main.rs",
  "scripts/build-wasm.ts",
];

/** Leaves the bindings in the checkout's flame-wasm/pkg, with the module as a string that the SDK can import. */
export async function compileWasm(checkout: string): Promise<void> {
  // Panic messages hold source paths, and the builder's home folder should not ship in them.
  const env = { CARGO_ENCODED_RUSTFLAGS: `--remap-path-prefix=${homedir()}=~` };
  const args = ["--manifest-path", join(checkout, "Cargo.toml"), "--package", "flame-wasm", "--profile", "wasm"];
  const [built, bindgen] = await together(
    crossBuild("wasm32-unknown-unknown", "std,panic_abort", args, env),
    ensureBindgen(checkout),
  );
  const folder = join(checkout, OUTPUT);
  await run(bindgen, [join(built, "wasm", "flame_wasm.wasm"), folder]);

  const base64 = readFileSync(join(folder, "flame_wasm_bg.wasm")).toString("base64");
  writeFileSync(join(folder, "embedded.js"), `export const base64 = "${base64}";\n`);
  writeFileSync(join(folder, "embedded.d.ts"), "export const base64: string;\n");
}

/** Without the models' runtime. */
export function buildProtocolWasm(): Promise<void> {
  const outputs = OUTPUT_FILES.map((file) => join(OUTPUT, file));
  return step("WebAssembly", { inputs: INPUTS, outputs }, () => compileWasm(root));
}

/** FLAME_WASM_DIR names the flame-wasm/pkg of another checkout, for work that needs no Rust. */
export async function buildWasm(): Promise<void> {
  const prebuilt = process.env.FLAME_WASM_DIR;
  if (!prebuilt) {
    await buildProtocolWasm();
    return buildRuntime();
  }
  if (!existsSync(join(prebuilt, relative(OUTPUT, RUNTIME))))
    throw new SetupError(`FLAME_WASM_DIR is ${prebuilt}, which has no model runtime. Build it again, or unset it.`);
  say(`WebAssembly: using ${prebuilt}`);
  cpSync(prebuilt, join(root, OUTPUT), { recursive: true });
}
