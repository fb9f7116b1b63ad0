// Looks at the camera's frames one after another, and passes on the advice.
import { unlessAborted } from "./abort.js";
import type { Engine } from "./engine.js";
import type { Analysis, FrameRequest } from "./messages.js";
import type { Advice, CaptureOptions, Guidance } from "./types.js";

const BETWEEN_LOOKS_MS = 80;

export interface Look extends Analysis {
  /** When the frame was taken from the camera, by `performance.now()`. */
  time: number;
}

type Settings = Pick<CaptureOptions, "onAdvice" | "onGuidance"> & { video: HTMLVideoElement; signal: AbortSignal };

export class Watcher {
  readonly #engine: Engine;
  readonly #settings: Settings;
  #previous: Advice | undefined;
  #advised: Advice | undefined;
  #nextLook = 0;

  constructor(engine: Engine, settings: Settings) {
    this.#engine = engine;
    this.#settings = settings;
  }

  /** When the next look would take its frame. */
  get nextLook(): number {
    return Math.max(this.#nextLook, performance.now());
  }

  look(request: FrameRequest, notBefore = 0): Promise<Look> {
    this.#nextLook = Math.max(this.#nextLook, notBefore);
    return unlessAborted(this.#look(request), this.#settings.signal);
  }

  /** Advice changes only when two frames agree, or it would flicker on a threshold. */
  advise(advice: Advice): void {
    const advised = this.#advised;
    const isNews = advice !== advised && (advice === this.#previous || !advised);
    this.#previous = advice;
    if (!isNews) return;

    this.#advised = advice;
    this.#settings.onAdvice?.(advice);
    if (!advised || guidanceOf(advice) !== guidanceOf(advised)) this.#settings.onGuidance?.(guidanceOf(advice));
  }

  async #look(request: FrameRequest): Promise<Look> {
    const wait = Math.ceil(this.#nextLook - performance.now());
    await new Promise((resolve) => setTimeout(resolve, wait));
    this.#nextLook = performance.now() + BETWEEN_LOOKS_MS;
    // A video has no frame while the camera changes resolution or the device is turned.
    const frame = await createImageBitmap(this.#settings.video).catch(() => undefined);
    const time = performance.now();
    if (!frame) return { advice: "no_face", time };
    return { ...(await this.#engine.run({ task: "frame", frame, ...request }, [frame])), time };
  }
}

function guidanceOf(advice: Advice): Guidance {
  return advice === "too_close" ? "off_center" : advice;
}
