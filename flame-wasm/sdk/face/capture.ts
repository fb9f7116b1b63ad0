// Watches the camera, advises the user, and takes the frames by itself when they are good.
import { FlameError } from "../errors.js";
import { throwIfAborted, unlessAborted } from "./abort.js";
import { playCamera, requireCamera } from "./camera.js";
import { startEngine, type Engine } from "./engine.js";
import { FrameSet } from "./frames.js";
import type { Analysis } from "./messages.js";
import { problemError } from "./problems.js";
import { requireBrowser } from "./support.js";
import type { CaptureOptions, FaceProblem, Guidance } from "./types.js";

/** The face must have been good for this long, which also lets exposure and focus settle. */
const STEADY_MS = 500;
/** Frames taken closer together would be the same picture. */
const BETWEEN_TAKES_MS = 250;
const BETWEEN_LOOKS_MS = 80;

/** The 128-number embedding of the face before the camera. However it ends, the camera is released. */
export async function captureFace(options: CaptureOptions = {}): Promise<Float32Array> {
  const { signal, frames = 1, timeoutMs = 45_000 } = options;
  if (!Number.isInteger(frames) || frames < 1 || frames > 20) {
    throw new FlameError("invalid_argument", `frames must be a whole number from 1 to 20, not ${frames}.`);
  }
  if (!(timeoutMs > 0)) throw new FlameError("invalid_argument", `timeoutMs must be a positive number, not ${timeoutMs}.`);
  requireBrowser();
  requireCamera();
  throwIfAborted(signal);

  const session = new AbortController();
  signal?.addEventListener("abort", () => session.abort(signal.reason), { signal: session.signal });
  addEventListener("pagehide", () => session.abort(), { signal: session.signal });
  const video = options.video ?? document.createElement("video");
  const settings = { ...options, frames, timeoutMs, video, signal: session.signal };
  try {
    const starting = Promise.all([startEngine(settings), playCamera(video, session, options.camera)]);
    const [engine] = await unlessAborted(starting, session.signal);
    return await watch(engine, settings);
  } finally {
    session.abort();
  }
}

type Settings = CaptureOptions & Required<Pick<CaptureOptions, "frames" | "timeoutMs" | "video" | "signal">>;

async function watch(engine: Engine, { frames, timeoutMs, video, signal, onGuidance, onProgress }: Settings): Promise<Float32Array> {
  const deadline = performance.now() + timeoutMs;
  const taken = new FrameSet();
  let nextTake = Infinity;
  let previous: Guidance | undefined;
  let advised: Guidance | undefined;
  let problem: FaceProblem | undefined;

  while (performance.now() < deadline) {
    const { guidance, embedding } = await unlessAborted(look(engine, video, performance.now() >= nextTake), signal);

    // Advice changes only when two frames agree, or it would flicker on a threshold.
    if (guidance !== advised && (guidance === previous || !advised)) onGuidance?.((advised = guidance));
    if (guidance !== "good") {
      problem = guidance;
      nextTake = Infinity;
    } else if (previous !== "good") {
      nextTake = performance.now() + STEADY_MS;
    }
    previous = guidance;

    if (embedding) {
      taken.add(embedding);
      onProgress?.({ stage: "captured", frames: taken.size, total: frames });
      if (taken.size === frames) return taken.mean();
      nextTake = performance.now() + BETWEEN_TAKES_MS;
    }
    await unlessAborted(new Promise((resolve) => setTimeout(resolve, BETWEEN_LOOKS_MS)), signal);
  }
  throw problem ? problemError(problem) : new FlameError("timeout", `${frames} good frames were not taken within ${timeoutMs} ms.`);
}

async function look(engine: Engine, video: HTMLVideoElement, embed: boolean): Promise<Analysis> {
  // A video has no frame while the camera changes resolution or the device is turned.
  const frame = await createImageBitmap(video).catch(() => undefined);
  return frame ? engine.run({ task: "frame", frame, embed }, [frame]) : { guidance: "no_face" };
}
