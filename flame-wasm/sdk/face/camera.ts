import { FlameError, type FlameErrorCode } from "../errors.js";
import { unlessAborted } from "./abort.js";

const DENIED: [FlameErrorCode, string] = [
  "camera_denied",
  "The user, the browser or a permissions policy denied the camera.",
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

export function requireCamera(): void {
  if (!isSecureContext)
    throw new FlameError("insecure_context", "Browsers give the camera only to pages on HTTPS or localhost.");
  if (!navigator.mediaDevices?.getUserMedia) throw new FlameError(...ABSENT);
}

/** Plays the camera in `video` until `session` is aborted, and aborts it if the camera goes away. */
export async function playCamera(
  video: HTMLVideoElement,
  session: AbortController,
  constraints?: MediaTrackConstraints,
): Promise<void> {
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
  stream.getVideoTracks()[0].addEventListener("ended", () => {
    session.abort(new FlameError("camera_absent", "The camera was disconnected, or its permission withdrawn."));
  });

  video.muted = true;
  video.playsInline = true;
  video.srcObject = stream;
  const noPicture = setTimeout(() => session.abort(new FlameError(...BUSY)), FIRST_FRAME_MS);
  const playing = video.play().catch((cause: unknown) => Promise.reject(new FlameError(...BUSY, { cause })));
  await unlessAborted(playing, session.signal).finally(() => clearTimeout(noPicture));
}
