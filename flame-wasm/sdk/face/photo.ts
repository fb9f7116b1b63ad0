import { FlameError } from "../errors.js";
import { unlessAborted } from "./abort.js";
import { startEngine } from "./engine.js";
import { problemError, type Problem } from "./problems.js";
import type { PhotoOptions } from "./types.js";

/** The 128-number embedding of the face in an image file. Nothing leaves the device. */
export async function embedPhoto(photo: Blob, options: PhotoOptions = {}): Promise<Float32Array> {
  if (!(photo instanceof Blob))
    throw new FlameError("invalid_argument", "embedPhoto takes a File or a Blob, such as input.files[0].");
  const engine = await startEngine(options);
  const analysis = engine.run({ task: "photo", photo, lenient: options.lenient ?? false });
  const { advice, embedding } = await unlessAborted(analysis, options.signal);
  if (!embedding) throw problemError(advice as Problem);
  return embedding;
}
