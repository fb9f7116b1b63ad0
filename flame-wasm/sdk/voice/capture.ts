// Listens, advises the user, and ends by itself once it has heard enough.
import { LONGEST_TIMER_MS } from "../deadline.js";
import { FlameError } from "../errors.js";
import { throwIfAborted, unlessAborted } from "../face/abort.js";
import { assetUrl, otherVersion } from "../face/assets.js";
import { abortWhenHidden } from "../face/sensors.js";
import { ASSETS_FORMAT } from "../face/manifest.js";
import { requireFeatures } from "../face/support.js";
import { downloadModel, type VoiceModel } from "./download.js";
import type { Job, Reply } from "./messages.js";
import { record, requireMicrophone } from "./microphone.js";
import type { Hearing, VoiceOptions, VoiceProblem } from "./types.js";

const MESSAGES: Record<VoiceProblem, string> = {
  no_speech: "Three seconds of speech were not heard.",
  too_quiet: "The speech is too quiet.",
  too_loud: "The speech overloads the microphone.",
  too_noisy: "There is too much noise beside the speech.",
};

/**
 * The 192-number embedding of three seconds of speech, in any words. The microphone opens once the model is ready.
 * However the call ends, the microphone is released and the samples are wiped. A hidden page gives `aborted`.
 *
 * A pause counts for no more than about half a second. Nothing tells a live voice from a recording, or from music.
 */
export async function captureVoice(options: VoiceOptions = {}): Promise<Float32Array> {
  const { signal, timeoutMs = 30_000 } = options;
  if (!(timeoutMs > 0))
    throw new FlameError("invalid_argument", `timeoutMs must be a positive number, not ${timeoutMs}.`);
  requireFeatures("Voice capture");
  throwIfAborted(signal);

  const session = new AbortController();
  signal?.addEventListener("abort", () => session.abort(signal.reason), { signal: session.signal });
  addEventListener("pagehide", () => session.abort(), { signal: session.signal });
  abortWhenHidden(session, "microphone");
  try {
    await unlessAborted(requireMicrophone(), session.signal);
    const model = await downloadModel({ ...options, signal: session.signal });
    throwIfAborted(session.signal);
    return await unlessAborted(listen(model, session.signal, { ...options, timeoutMs }), session.signal);
  } finally {
    session.abort();
  }
}

function workerFailed(url: URL, cause: unknown): FlameError {
  const advice =
    "It must be served as JavaScript, and a Content-Security-Policy needs worker-src 'self' and 'wasm-unsafe-eval'.";
  const reason = typeof cause === "string" ? ` (${cause})` : "";
  return new FlameError("model_failed", `The worker ${url} failed. ${advice}${reason}`, { cause });
}

/** Each capture has a worker of its own, so nothing of a voice outlasts it. */
function listen(
  { folder, manifest, binaries }: VoiceModel,
  signal: AbortSignal,
  { timeoutMs, microphone: constraints, onHearing }: VoiceOptions & { timeoutMs: number },
): Promise<Float32Array> {
  return new Promise((resolve, reject) => {
    const url = assetUrl(folder, manifest.worker);
    let worker: Worker;
    try {
      worker = new Worker(url, { type: "module", name: "flame-voice" });
    } catch (cause) {
      throw workerFailed(url, cause);
    }
    const send = (job: Job, transfer: Transferable[] = []): void => worker.postMessage(job, transfer);
    const microphone = new AbortController();
    signal.addEventListener("abort", () => {
      microphone.abort();
      send({ task: "end" });
    });

    let problem: VoiceProblem = "no_speech";
    let deadline: ReturnType<typeof setTimeout> | undefined;
    microphone.signal.addEventListener("abort", () => clearTimeout(deadline));
    const giveUp = (): void => reject(new FlameError(problem, MESSAGES[problem]));
    const onSamples = (samples: Float32Array, sampleRate: number): void => {
      deadline ??= setTimeout(giveUp, Math.min(timeoutMs, LONGEST_TIMER_MS));
      send({ task: "hear", samples, sampleRate }, [samples.buffer]);
    };
    const follow = (hearing: Hearing): void => {
      // A user who has stopped talking is told what was wrong while they talked.
      if (hearing.advice !== "keep_going" && hearing.advice !== "no_speech") problem = hearing.advice;
      if (hearing.progress === 1) microphone.abort();
      onHearing?.(hearing);
    };

    const tap = assetUrl(folder, manifest.tap);
    worker.onerror = (cause): void => reject(workerFailed(url, cause));
    worker.onmessage = ({ data: { format, failure, isReady, hearing, embedding } }: MessageEvent<Reply>): void => {
      if (signal.aborted) embedding?.fill(0);
      else if (format !== ASSETS_FORMAT) reject(otherVersion(folder));
      else if (failure) reject(workerFailed(url, failure));
      else if (isReady)
        record({ tap, constraints, signal: microphone.signal, onSamples, onFailure: reject }).catch(reject);
      else if (hearing) follow(hearing);
      else if (embedding) resolve(embedding);
    };
    send({ task: "load", ...binaries });
  });
}
