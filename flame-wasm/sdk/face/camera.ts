import { FlameError, type FlameErrorCode } from "../errors.js";
import { throwIfAborted, unlessAborted } from "./abort.js";
import { watchFeed } from "./camera-feed.js";
import { abortWhenHidden, isForbidden } from "./sensors.js";

const DENIED: [FlameErrorCode, string] = [
  "camera_denied",
  'The user or the browser denied the camera. In a frame of another origin, it also needs allow="camera".',
];
const ABSENT: [FlameErrorCode, string] = ["camera_absent", "No camera was found."];
const BUSY: [FlameErrorCode, string] = ["camera_busy", "The camera did not start; another program may be using it."];

const BY_NAME: Record<string, [FlameErrorCode, string]> = {
  NotAllowedError: DENIED,
  SecurityError: DENIED,
  NotFoundError: ABSENT,
  OverconstrainedError: ABSENT,
  NotSupportedError: ABSENT,
  TypeError: ["invalid_argument", "The camera constraints are not valid."],
};

const FIRST_FRAME_MS = 20_000;

/** Cameras that were started ahead of their capture. */
const started = new WeakMap<HTMLVideoElement, { session: AbortController; playing: Promise<void> }>();

export function requireCamera(): void {
  if (!isSecureContext)
    throw new FlameError("insecure_context", "Browsers give the camera only to pages on HTTPS or localhost.");
  if (isForbidden("camera")) {
    throw new FlameError(
      "camera_denied",
      'This page may not use the camera. Its frame needs allow="camera", and no Permissions-Policy header may forbid it.',
    );
  }
  if (!navigator.mediaDevices?.getUserMedia) throw new FlameError(...ABSENT);
}

/** Starts the camera for a capture that is to come with the same `video`. That capture reports any failure. */
export function startCameraEarly(
  video: HTMLVideoElement,
  session: AbortController,
  constraints?: MediaTrackConstraints,
): void {
  const playing = playCamera(video, session, constraints);
  playing.catch(() => undefined);
  started.set(video, { session, playing });
}

/** Plays the camera in `video` until `session` is aborted. Aborts it if the page is hidden or the camera fails. */
export async function playCamera(
  video: HTMLVideoElement,
  session: AbortController,
  constraints?: MediaTrackConstraints,
): Promise<void> {
  const early = started.get(video);
  started.delete(video);
  if (early && !early.session.signal.aborted) {
    early.session.signal.addEventListener("abort", () => session.abort(early.session.signal.reason));
    session.signal.addEventListener("abort", () => early.session.abort());
    return early.playing;
  }

  abortWhenHidden(session, "camera");
  throwIfAborted(session.signal);
  const wanted = { facingMode: "user", width: { ideal: 640 }, height: { ideal: 480 }, ...constraints };
  const stream = await navigator.mediaDevices.getUserMedia({ video: wanted, audio: false }).catch((cause: Error) => {
    throw new FlameError(...(BY_NAME[cause.name] ?? BUSY), { cause });
  });

  const release = (): void => {
    for (const track of stream.getTracks()) track.stop();
    if (video.srcObject === stream) video.srcObject = null;
  };
  // The user may answer the permission prompt long after the capture was cancelled.
  if (session.signal.aborted) return release();
  session.signal.addEventListener("abort", release);
  const [track] = stream.getVideoTracks();
  track.addEventListener("ended", () => {
    session.abort(new FlameError("camera_absent", "The camera was disconnected, or its permission withdrawn."));
  });

  video.muted = true;
  video.playsInline = true;
  video.srcObject = stream;
  watchFeed(video, track, session);
  const noPicture = setTimeout(() => session.abort(new FlameError(...BUSY)), FIRST_FRAME_MS);
  const playing = video.play().catch((cause: unknown) => Promise.reject(new FlameError(...BUSY, { cause })));
  await unlessAborted(playing, session.signal).finally(() => clearTimeout(noPicture));
}
