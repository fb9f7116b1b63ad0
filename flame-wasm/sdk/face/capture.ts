// Watches the camera, advises the user, and takes the frames by itself when they are good.
import { FlameError } from "../errors.js";
import { throwIfAborted, unlessAborted } from "./abort.js";
import { playCamera, requireCamera } from "./camera.js";
import { startEngine } from "./engine.js";
import { FrameSet } from "./frames.js";
import { problemError, type Problem } from "./problems.js";
import { requireBrowser } from "./support.js";
import { FRONTAL_YAW, watchTurn, type Frontal } from "./turn.js";
import type { CaptureOptions } from "./types.js";
import { shoot, Watcher } from "./watcher.js";

/** The face must have been good for this long, which also lets exposure and focus settle. */
const STEADY_MS = 500;
/** The first frame is embedded this far into that time, and counts only if the face stays good to the end. */
const EMBED_AFTER_MS = 200;
/** A look that began this near to the end would only delay the last one. */
const LAST_LOOK_MS = 150;
/** Frames taken closer together would be the same picture. */
const BETWEEN_TAKES_MS = 250;

/** The 128-number embedding of the face before the camera. However it ends, the camera is released. */
export async function captureFace(options: CaptureOptions = {}): Promise<Float32Array> {
  const { signal, frames = 1, timeoutMs = 45_000, liveness = null, turnTimeoutMs = 20_000 } = options;
  if (!Number.isInteger(frames) || frames < 1 || frames > 20) {
    throw new FlameError("invalid_argument", `frames must be a whole number from 1 to 20, not ${frames}.`);
  }
  for (const [name, limit] of Object.entries({ timeoutMs, turnTimeoutMs })) {
    if (!(limit > 0)) throw new FlameError("invalid_argument", `${name} must be a positive number, not ${limit}.`);
  }
  if (liveness !== null && liveness !== "turn")
    throw new FlameError("invalid_argument", `liveness must be "turn" or null, not ${liveness}.`);
  requireBrowser();
  requireCamera();
  throwIfAborted(signal);

  const session = new AbortController();
  signal?.addEventListener("abort", () => session.abort(signal.reason), { signal: session.signal });
  addEventListener("pagehide", () => session.abort(), { signal: session.signal });
  const video = options.video ?? document.createElement("video");
  const settings = { ...options, frames, timeoutMs, turnTimeoutMs, video, signal: session.signal };
  try {
    const starting = Promise.all([
      startEngine(settings),
      playCamera(video, session, options.camera).then(() => shoot(video)),
    ]);
    const [engine, first] = await unlessAborted(starting, session.signal);
    const watcher = new Watcher(engine, settings, first);
    const frontal = await takeFrames(watcher, settings);
    if (liveness === "turn") await watchTurn(watcher, frontal, settings);
    return frontal.embedding;
  } finally {
    session.abort();
  }
}

type Settings = CaptureOptions & Required<Pick<CaptureOptions, "frames" | "timeoutMs">>;

async function takeFrames(watcher: Watcher, { frames, timeoutMs, liveness, onProgress }: Settings): Promise<Frontal> {
  const deadline = performance.now() + timeoutMs;
  const taken = new FrameSet();
  let steadyAt = Infinity;
  let nextTake = Infinity;
  let held: Frontal | undefined;
  let problem: Problem | undefined;

  while (performance.now() < deadline) {
    const request = { embed: !held && watcher.nextLook >= nextTake, isTurning: false };
    const isLast = steadyAt - watcher.nextLook < LAST_LOOK_MS && (held || request.embed);
    const look = await watcher.look(request, isLast ? steadyAt : 0);
    const { embedding, time, yaw = 0 } = look;
    const isAskew = liveness === "turn" && Math.abs(yaw) > FRONTAL_YAW;
    const advice = isAskew ? "turned_away" : look.advice;
    watcher.advise(advice);

    if (advice !== "good") {
      problem = advice;
      steadyAt = nextTake = Infinity;
      held = undefined;
      continue;
    }
    if (steadyAt === Infinity) {
      steadyAt = time + STEADY_MS;
      nextTake = time + EMBED_AFTER_MS;
    }
    if (embedding) held = { embedding, yaw };
    if (!held || time < steadyAt) continue;

    taken.add(held.embedding);
    onProgress?.({ stage: "captured", frames: taken.size, total: frames });
    if (taken.size === frames) return { embedding: taken.mean(), yaw: held.yaw };
    held = undefined;
    nextTake = performance.now() + BETWEEN_TAKES_MS;
  }
  throw problem
    ? problemError(problem)
    : new FlameError("timeout", `${frames} good frames were not taken within ${timeoutMs} ms.`);
}
