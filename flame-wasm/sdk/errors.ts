import type { CaptureCode, FaceProblem } from "./face/types.js";
import type { VoiceProblem } from "./voice/types.js";

/** Raised by the SDK itself, for any entry. */
type ClientCode =
  | "invalid_argument"
  | "invalid_embedding"
  | "aborted"
  | "timeout"
  | "network_error"
  | "invalid_response"
  | "unsupported_version"
  | "unsupported_browser"
  | "wasm_unavailable"
  | "device_storage_unavailable"
  | "party_mismatch"
  | "passkey_cancelled"
  | "passkey_unavailable";

/** Answers of the gateway and the parties to a browser. */
type CeremonyCode =
  | "invalid_token"
  | "token_used"
  | "token_expired"
  | "origin_not_allowed"
  | "device_not_recognised"
  | "devices_changed"
  | "upload_conflict"
  | "wrong_length";

/** Answers of the gateway to a backend. */
type ApiCode =
  | "invalid_request"
  | "unauthorized"
  | "forbidden"
  | "not_found"
  | "method_not_allowed"
  | "request_timeout"
  | "collection_not_found"
  | "subject_not_found"
  | "template_not_found"
  | "session_not_found"
  | "device_not_found"
  | "terminal_not_found"
  | "collection_exists"
  | "subject_exists"
  | "terminal_exists"
  | "already_redeemed"
  | "session_pending"
  | "template_limit"
  | "already_enrolled"
  | "gallery_too_large"
  | "body_too_large"
  | "too_many_attempts"
  | "subject_locked"
  | "too_many_searches"
  | "unavailable"
  | "overloaded";

/** Raised by `flame-auth/face` and `flame-auth/element`. */
type FaceCode =
  | "camera_denied"
  | "camera_absent"
  | "camera_busy"
  | "camera_black"
  | "camera_paused"
  | "camera_required"
  | "insecure_context"
  | FaceProblem
  | CaptureCode
  | "invalid_image"
  | "assets_missing"
  | "assets_outdated"
  | "model_failed"
  | "backend_error";

/** Raised by `flame-auth/voice` and `flame-auth/element`. */
type VoiceCode = "microphone_denied" | "microphone_absent" | "microphone_busy" | VoiceProblem | "unsupported_parts";

/**
 * A newer gateway may add codes, so keep a default branch. The servers' codes are passed on, and the HTTP API's
 * reference explains them. These are the package's own.
 *
 * From any call:
 *
 * - `invalid_argument`: a bad option, address, key or id. Nothing was sent.
 * - `aborted`, `timeout`: your signal, or the time limit. A hidden page aborts a capture too.
 * - `network_error`: no answer. A server is down or redirects, the page's policy blocks it, or the browser denies Local
 *   Network Access. The message says which, where the browser shows it.
 * - `invalid_response`: something other than FLAME answers at that address.
 * - `unsupported_browser`: the browser is too old. The message names what it lacks.
 * - `insecure_context`: a browser key, the camera or the microphone needs HTTPS or localhost.
 *
 * From `submit` and `prepare`:
 *
 * - `invalid_embedding`: see `Embedding`. The token is unused.
 * - `invalid_token`: not a client token, or one that the gateway does not know.
 * - `session_not_found`: the session has ended, or a party has restarted. Open a new one.
 * - `unsupported_version`: the gateway is newer than this package.
 * - `party_mismatch`: the gateway names other parties than your `parties`. Nothing was masked or uploaded.
 * - `wasm_unavailable`: there is no WebAssembly, usually because of the page's policy.
 * - `device_not_recognised`: the device is not the subject's, or there is none. A closed passkey prompt at login gives
 *   this too, since browsers do not tell the two apart.
 * - `device_storage_unavailable`: the browser cannot keep a new key.
 * - `passkey_cancelled`: the prompt to make a passkey was closed or timed out, or a later attempt replaced the passkey.
 * - `passkey_unavailable`: there is no WebAuthn here, or `rp_id` does not fit the page.
 *
 * From face capture, besides each `FaceProblem` and `too_close`:
 *
 * - `camera_denied`: the user, the browser or a permissions policy refused.
 * - `camera_absent`: there is no camera, or it went away.
 * - `camera_busy`: the camera did not start, usually because another program has it.
 * - `camera_black`: the picture stayed black, as it does behind a shutter.
 * - `camera_paused`: the browser or the system paused the camera, and it did not resume.
 * - `turn_incomplete`, `face_changed`: the head turn ran out of time, or saw another face.
 * - `canvas_blocked`: the browser scrambles what is read from a canvas, as Firefox does with
 *   `privacy.resistFingerprinting`.
 * - `invalid_image`: the browser cannot read the file, as Chromium cannot read HEIC.
 * - `assets_missing`: the path of the assets gave an error, or an HTML page in place of a file.
 * - `assets_outdated`: the assets are damaged, or of another version. Run `copy-assets` again.
 * - `model_failed`: the worker or WebAssembly could not run. The message names what a policy must allow.
 *
 * From voice capture, besides each `VoiceProblem` and the codes of the assets:
 *
 * - `microphone_denied`, `microphone_absent`, `microphone_busy`: as for the camera.
 *
 * From the element:
 *
 * - `backend_error`: `begin` or `finish` failed with no code, or answered in another shape.
 * - `camera_required`: a photo was given where the collection asks for a head turn.
 * - `unsupported_parts`: the collection has other parts than a `face` of 128 numbers and a `voice` of 192.
 */
export type FlameErrorCode = ClientCode | CeremonyCode | ApiCode | FaceCode | VoiceCode;

export interface FlameErrorOptions {
  cause?: unknown;
  status?: number;
  retryAfter?: number;
  part?: string;
}

const BRAND = Symbol.for("flame-auth.FlameError");

/** Every failure of this package. Branch on `code`; `message` is for developers and may change. */
export class FlameError extends Error {
  override readonly name = "FlameError";
  readonly code: FlameErrorCode;
  /** The HTTP status, when a server refused. */
  readonly status: number | undefined;
  /** Seconds to wait before trying again, when the server named a time. */
  readonly retryAfter: number | undefined;
  /** With `invalid_embedding`, the name of the part that is at fault. */
  readonly part?: string;

  constructor(code: FlameErrorCode, message: string, options: FlameErrorOptions = {}) {
    super(message, "cause" in options ? { cause: options.cause } : undefined);
    this.code = code;
    this.status = options.status;
    this.retryAfter = options.retryAfter;
    this.part = options.part;
    Object.defineProperty(this, BRAND, { value: true });
  }

  /**
   * Each entry is a file of its own with a copy of this class, and `instanceof` must hold across them.
   * @internal
   */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (this !== FlameError) return super[Symbol.hasInstance](value);
    return typeof value === "object" && value !== null && BRAND in value;
  }
}
