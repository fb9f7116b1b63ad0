// The worker: every pixel is decoded, searched and embedded here, off the page's thread.
import { FlameError } from "../../errors.js";
import { requireReadableCanvas } from "../canvas.js";
import { ASSETS_FORMAT } from "../manifest.js";
import type { Analysis, Binaries, Job, Reply, Request } from "../messages.js";
import { detect } from "./detect.js";
import { analyseFrame, analysePhoto, type Models } from "./pipeline.js";
import { Model, startRuntime } from "./runtime.js";

const WARM_UP_SIDE = 128;

let models: Models;
let queue = Promise.resolve();

async function load({ runtime, detector, embedder }: Binaries): Promise<Models> {
  await startRuntime(runtime);
  const yunet = new Model(detector);
  // Browsers optimise code in the background once it has run. They can do so while the embedder loads.
  detect(yunet, new ImageData(WARM_UP_SIDE, WARM_UP_SIDE));
  return { yunet, sface: new Model(embedder) };
}

async function decode(photo: Blob): Promise<ImageBitmap> {
  try {
    // It follows the EXIF orientation by default. Older browsers refuse the option that says so.
    return await createImageBitmap(photo);
  } catch {
    const what =
      photo.size === 0
        ? "is empty"
        : `(${photo.type || "of unknown type"}) is damaged, or not an image that this browser reads`;
    throw new FlameError("invalid_image", `The file ${what}. Use JPEG, PNG or WebP.`);
  }
}

async function perform(job: Job): Promise<Analysis | undefined> {
  if (job.task === "load") {
    models = await load(job);
    return undefined;
  }
  const image = job.task === "frame" ? job.frame : await decode(job.photo);
  try {
    // A permission to read the canvas may hold for the page and not for its worker.
    requireReadableCanvas();
    return job.task === "frame" ? analyseFrame(models, image, job) : analysePhoto(models, image, job.lenient);
  } finally {
    image.close();
  }
}

function describe(error: unknown): Reply["failure"] {
  if (error instanceof FlameError) return { code: error.code, message: error.message };
  const advice = "It needs WebAssembly with SIMD, and a Content-Security-Policy needs 'wasm-unsafe-eval'.";
  return { code: "model_failed", message: `The face model failed. ${advice} (${String(error)})` };
}

// One job at a time, so that only one decoded photo is in memory.
onmessage = ({ data: { id, job } }: MessageEvent<Request>): void => {
  queue = queue
    .then(() => perform(job))
    .then(
      (analysis) => postMessage({ id, format: ASSETS_FORMAT, analysis } satisfies Reply),
      (error: unknown) => postMessage({ id, format: ASSETS_FORMAT, failure: describe(error) } satisfies Reply),
    );
};
