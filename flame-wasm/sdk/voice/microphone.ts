import { FlameError, type FlameErrorCode } from "../errors.js";
import { throwIfAborted } from "../face/abort.js";
import { isForbidden } from "../face/sensors.js";
import { TAP_NAME } from "./messages.js";

type Failure = [FlameErrorCode, string];

const DENIED: Failure = [
  "microphone_denied",
  'The user or the browser denied the microphone. In a frame of another origin, it also needs allow="microphone".',
];
const ABSENT: Failure = ["microphone_absent", "No microphone was found."];
const BUSY: Failure = ["microphone_busy", "The microphone gives no sound; another program may be using it."];

const BY_NAME: Record<string, Failure> = {
  NotAllowedError: DENIED,
  SecurityError: DENIED,
  NotFoundError: ABSENT,
  OverconstrainedError: ABSENT,
  NotSupportedError: ABSENT,
  TypeError: ["invalid_argument", "The microphone constraints are not valid."],
};

/** What browsers do to sound for calls differs between them, and changes a voice. */
const UNPROCESSED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false, channelCount: 1 };
const STALL_MS = 8000;

/** Fails for whatever can be known without asking the user. */
export async function requireMicrophone(): Promise<void> {
  if (!isSecureContext)
    throw new FlameError("insecure_context", "Browsers give the microphone only to pages on HTTPS or localhost.");
  if (typeof AudioWorkletNode !== "function")
    throw new FlameError("unsupported_browser", "This browser lacks AudioWorklet, which voice capture needs.");
  if (isForbidden("microphone")) {
    throw new FlameError(
      "microphone_denied",
      'This page may not use the microphone. Its frame needs allow="microphone", and no Permissions-Policy header may forbid it.',
    );
  }
  if (!navigator.mediaDevices?.getUserMedia) throw new FlameError(...ABSENT);
  const permission = await navigator.permissions?.query({ name: "microphone" }).catch(() => undefined);
  if (permission?.state === "denied") throw new FlameError(...DENIED);
  // A browser that lists no device at all may only be hiding them.
  const devices = await navigator.mediaDevices.enumerateDevices().catch(() => []);
  if (devices.length > 0 && !devices.some(({ kind }) => kind === "audioinput")) throw new FlameError(...ABSENT);
}

export interface Recording {
  /** The address of tap.js. */
  tap: URL;
  constraints: MediaTrackConstraints | undefined;
  /** Releases the microphone. */
  signal: AbortSignal;
  onSamples: (samples: Float32Array, sampleRate: number) => void;
  onFailure: (error: FlameError) => void;
}

async function openStream({ constraints, signal, onFailure }: Recording): Promise<MediaStream> {
  throwIfAborted(signal);
  const audio = { ...UNPROCESSED, ...constraints };
  const stream = await navigator.mediaDevices.getUserMedia({ audio, video: false }).catch((cause: Error) => {
    throw new FlameError(...(BY_NAME[cause.name] ?? BUSY), { cause });
  });
  const [track] = stream.getAudioTracks();
  // The user may answer the permission prompt long after the capture was cancelled.
  if (signal.aborted) track.stop();
  throwIfAborted(signal);
  signal.addEventListener("abort", () => track.stop());
  track.addEventListener("ended", () => {
    onFailure(new FlameError("microphone_absent", "The microphone was disconnected, or its permission withdrawn."));
  });
  return stream;
}

/** Hands on the microphone's samples until the signal fires. */
export async function record(recording: Recording): Promise<void> {
  const { tap, signal, onSamples, onFailure } = recording;
  const stream = await openStream(recording);
  const watch = (): ReturnType<typeof setTimeout> => setTimeout(() => onFailure(new FlameError(...BUSY)), STALL_MS);
  let watchdog = watch();
  // A page that has the microphone may start this without a click. Firefox takes a stream only at the device's own rate.
  const context = new AudioContext();
  signal.addEventListener("abort", () => {
    clearTimeout(watchdog);
    void context.close();
  });

  await context.audioWorklet.addModule(tap).catch((cause: unknown) => {
    const advice = "It must be served as JavaScript, and a Content-Security-Policy needs script-src 'self'.";
    throw new FlameError("model_failed", `${tap} did not run. ${advice}`, { cause });
  });
  throwIfAborted(signal);
  const node = new AudioWorkletNode(context, TAP_NAME, { channelCount: 1, channelCountMode: "explicit" });
  node.port.onmessage = ({ data }: MessageEvent<Float32Array>): void => {
    if (signal.aborted) return void data.fill(0);
    clearTimeout(watchdog);
    watchdog = watch();
    onSamples(data, context.sampleRate);
  };
  // The node's output is silent. A browser need not run a node that leads nowhere.
  context.createMediaStreamSource(stream).connect(node).connect(context.destination);
  context.resume().catch(() => undefined);
}
