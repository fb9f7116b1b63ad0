/**
 * Why a picture cannot be used. Each is also the code of a `FlameError`.
 *
 * - `no_face`: none was found for certain. A face under about 1/140 of a photo's longer side is not seen.
 * - `several_faces`: a second face is at least 60% as large. One that the picture's edge cuts counts for about half.
 * - `too_far`: the face is under 56 pixels across, under a fifth of a camera frame's shorter side, or a speck in a
 *   large photo.
 * - `off_center`: an eye, the nose or the mouth is at the picture's edge, or over a sixth of the face is outside it.
 * - `too_dark`: even the brightest twentieth of the face is under 45 of 255.
 * - `too_bright`: half of the face is white.
 * - `blurred`: the face has little fine detail for its coarse detail.
 * - `turned_away`: the head is seen from the side, or tilted by more than 60° before a camera. Before a head turn, a
 *   slighter angle is enough.
 */
export type FaceProblem =
  "no_face" | "several_faces" | "too_far" | "off_center" | "too_dark" | "too_bright" | "blurred" | "turned_away";

export type Guidance = FaceProblem | "good";

/**
 * Finer than `Guidance`, which says `off_center` for `too_close`: a face that would not fit even in the middle of the
 * picture. Later releases may add to it, so keep a default branch.
 */
export type Advice = Guidance | "too_close";

/** More codes of a `FlameError`. */
export type CaptureCode = "too_close" | "turn_incomplete" | "face_changed" | "unsupported_browser" | "canvas_blocked";

export interface TurnProgress {
  /** Where to turn: the user's own left or right, which is the same side of a mirrored preview. */
  side: "left" | "right";
  /** Which of the two sides this is. */
  step: 1 | 2;
  /** It rises from 0 as the head turns, and reaches 1 when that side is done. */
  progress: number;
  /** The time left for both sides. */
  remainingMs: number;
}

export type FaceProgress =
  /** Bytes of the runtime and the models, as they are downloaded. Those found in the cache count as loaded. */
  | { stage: "downloading"; loaded: number; total: number }
  /** The models are running. */
  | { stage: "ready" }
  /** A camera frame has been taken. */
  | { stage: "captured"; frames: number; total: number };

export interface LoadOptions {
  /** Where the page's own origin serves the folder made by `flame-auth copy-assets`. Default: "/flame/". */
  assets?: string | URL;
  /** Rejects with `aborted`. A download goes on, for the next call. */
  signal?: AbortSignal;
  onProgress?: (event: FaceProgress) => void;
}

export interface PhotoOptions extends LoadOptions {
  /** Takes the face nearest the middle, whatever its quality and whoever else is in the picture. */
  lenient?: boolean;
}

export interface CaptureOptions extends LoadOptions {
  /** Shows the camera's picture while it is on. */
  video?: HTMLVideoElement;
  /** Good frames to average, 1 to 20. The count starts again if the person changes. Default: 1. Use 5 to enrol. */
  frames?: number;
  /** How long to wait for those frames once the camera and the models are running. Default: 45,000. */
  timeoutMs?: number;
  /** Added to the constraints of the default, the front camera. */
  camera?: MediaTrackConstraints;
  /** Called with the first advice and whenever it changes. */
  onGuidance?: (guidance: Guidance) => void;
  /** The same, with the finer `Advice`. */
  onAdvice?: (advice: Advice) => void;
  /** `turn` asks for a turn of the head to both sides, once the frames are taken. It deters a held-up photo, and no more. */
  liveness?: "turn" | null;
  /** How long the turn may take. Default: 20,000. */
  turnTimeoutMs?: number;
  /** Called when the turn begins, and after each of its frames. */
  onTurn?: (turn: TurnProgress) => void;
}
