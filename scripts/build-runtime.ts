// Compiles flame-wasm/runtime, which runs the models in the browser.
import { writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { ensureBindgen } from "./lib/bindgen.js";
import { root } from "./lib/paths.js";
import { run } from "./lib/run.js";
import { crossBuild } from "./lib/rust.js";
import { step } from "./lib/step.js";
import { notices, NOTICES_FILE } from "./release/notices.js";

export const RUNTIME = "flame-wasm/pkg/runtime";

const CRATE = join(root, "flame-wasm/runtime");
const TARGET = "wasm32-unknown-unknown";
const FLAGS = [
  `--remap-path-prefix=${homedir()}=~`,
  "-Ctarget-feature=+simd128",
  // iPhones are reported to refuse a memory that may grow to 4 GiB.
  `-Clink-arg=--max-memory=${256 * 2 ** 20}`,
];

async function compile(): Promise<void> {
  const args = ["--manifest-path", join(CRATE, "Cargo.toml"), "--locked", "--profile", "wasm"];
  const built = await crossBuild(TARGET, "std,panic_abort", args, { CARGO_ENCODED_RUSTFLAGS: FLAGS.join("\x1f") });
  await run(await ensureBindgen(CRATE), [join(built, "wasm", "flame_runtime.wasm"), join(root, RUNTIME)]);
  writeFileSync(join(root, RUNTIME, NOTICES_FILE), notices("flame-runtime", TARGET, CRATE));
}

export function buildRuntime(): Promise<void> {
  const sources = ["Cargo.toml", "Cargo.lock", "src"].map((name) => join(CRATE, name));
  const inputs = [...sources, "scripts/bindgen/main.rs", "scripts/build-runtime.ts"];
  return step("Model runtime", { inputs, outputs: [RUNTIME] }, compile);
}
