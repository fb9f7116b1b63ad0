// Whether this browser has what face capture needs. Features are tested, not versions, wherever a test can tell.
import { FlameError } from "../errors.js";
import { safariVersion } from "../platform.js";
import { requireReadableCanvas } from "./canvas.js";

const OLDEST = "Chrome or Edge 100, Firefox 114 or Safari 16.5";
/** It takes WebAssembly SIMD and computes it wrongly. No small program is known to show the fault every time. */
const FAULTY_SAFARI = 16.4;

/** A module with nothing but the type of a function that takes a 128-bit vector. */
const SIMD_MODULE = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0, 1, 5, 1, 0x60, 1, 0x7b, 0];

const FEATURES: Record<string, () => boolean> = {
  "WebAssembly with SIMD": () => typeof WebAssembly === "object" && WebAssembly.validate(Uint8Array.from(SIMD_MODULE)),
  "correct WebAssembly SIMD (iOS and Safari 16.4 compute it wrongly)": () => safariVersion() !== FAULTY_SAFARI,
  "module workers": hasModuleWorkers,
  OffscreenCanvas: () => typeof OffscreenCanvas === "function",
  DecompressionStream: () => typeof DecompressionStream === "function",
  "AbortSignal.throwIfAborted": () => typeof AbortSignal === "function" && "throwIfAborted" in AbortSignal.prototype,
};

/** Only a browser that has them reads the `type` option. Throwing there keeps the worker from starting. */
function hasModuleWorkers(): boolean {
  const wasRead = new Error();
  try {
    const options = {
      get type(): never {
        throw wasRead;
      },
    };
    new Worker("data:,", options).terminate();
    return false;
  } catch (error) {
    return error === wasRead;
  }
}

function missingFeatures(): string[] {
  return Object.keys(FEATURES).filter((name) => !FEATURES[name]());
}

/** False in a browser that is too old for face capture, and on a server. */
export function isBrowserSupported(): boolean {
  return typeof document !== "undefined" && missingFeatures().length === 0;
}

/** What any of the models needs. */
export function requireFeatures(task: string): void {
  if (typeof document === "undefined") throw new FlameError("model_failed", `${task} needs a browser page.`);
  const missing = missingFeatures();
  if (missing.length > 0) {
    throw new FlameError(
      "unsupported_browser",
      `This browser lacks ${missing.join(", ")}. ${task} needs at least ${OLDEST}.`,
    );
  }
}

export function requireBrowser(): void {
  requireFeatures("Face capture");
  requireReadableCanvas();
}
