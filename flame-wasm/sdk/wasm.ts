import { base64 } from "../pkg/embedded.js";
import init, { Template } from "../pkg/flame_wasm.js";
import { decodeBase64 } from "./base64.js";
import type { Space } from "./client-api.js";
import { invalidEmbedding } from "./embedding.js";
import { FlameError } from "./errors.js";

export { newClaimId, type Template } from "../pkg/flame_wasm.js";

let loading: Promise<{ memory: WebAssembly.Memory }> | undefined;

/** The module is a string in this file, so bundlers have no asset to lose. It is compiled on first use. */
export function loadWasm(): Promise<{ memory: WebAssembly.Memory }> {
  loading ??= init({ module_or_path: decodeBase64(base64)! }).catch((cause: unknown) => {
    loading = undefined;
    const advice = "Under a Content-Security-Policy, script-src must allow 'wasm-unsafe-eval'.";
    throw new FlameError("wasm_unavailable", `WebAssembly could not be started. ${advice}`, { cause });
  });
  return loading;
}

/** Needs `loadWasm` first. The caller must `free` the template, which wipes it. */
export function normalise(space: Space, vector: Float64Array): Template {
  const center = space.center && Float64Array.from(space.center);
  const directions = space.directions && Float64Array.from(space.directions.flat());
  const isEuclidean = space.metric === "euclidean";
  try {
    return new Template(vector, space.dim, isEuclidean, space.min_norm, space.max_norm, center, directions);
  } catch (cause) {
    if (cause instanceof RangeError) throw invalidEmbedding(cause.message);
    if (cause instanceof TypeError)
      throw new FlameError("invalid_response", `The gateway sent unusable settings: ${cause.message}.`);
    throw new FlameError("wasm_unavailable", "WebAssembly failed while reading the embedding.", { cause });
  }
}
