// Looks at the camera's frames one after another, and passes on the advice.
import { unlessAborted } from "./abort.js";
import type { Engine } from "./engine.js";
import type { Analysis, FrameRequest } from "./messages.js";
import type { Advice, CaptureOptions, Guidance } from "./types.js";

const BETWEEN_LOOKS_MS = 80;
/** A frame that has waited longer for the models says nothing about the present. */
const FRESH_MS = 400;

export interface Shot {
  /** A video has none while the camera changes resolution or the device is turned. */
  frame: ImageBitmap | undefined;
  time: number;
}

export async function shoot(video: HTMLVideoElement): Promise<Shot> {
  const frame = await createImageBitmap(video).catch(() => undefined);
  return { frame, time: performance.now() };
}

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
  #first: Shot | undefined;

  /** `first` was taken when the camera came on, which may be before the models had started. */
  constructor(engine: Engine, settings: Settings, first: Shot) {
    this.#engine = engine;
    this.#settings = settings;
    if (performance.now() - first.time < FRESH_MS) this.#first = first;
    else first.frame?.close();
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
    const { frame, time } = this.#first ?? (await this.#nextShot());
    this.#first = undefined;
    if (!frame) return { advice: "no_face", time };
    return { ...(await this.#engine.run({ task: "frame", frame, ...request }, [frame])), time };
  }

  async #nextShot(): Promise<Shot> {
    const wait = Math.ceil(this.#nextLook - performance.now());
    await new Promise((resolve) => setTimeout(resolve, wait));
    this.#nextLook = performance.now() + BETWEEN_LOOKS_MS;
    return shoot(this.#settings.video);
  }
}

function guidanceOf(advice: Advice): Guidance {
  return advice === "too_close" ? "off_center" : advice;
}
