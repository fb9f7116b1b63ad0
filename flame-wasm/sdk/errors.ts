import type { CaptureCode, FaceProblem } from "./face/types.js";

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
  | "passkey_cancelled"
  | "passkey_unavailable";

/** Answers of the gateway and the parties to a browser. */
type CeremonyCode =
  | "invalid_token"
  | "token_used"
  | "token_expired"
  | "origin_not_allowed"
  | "device_not_recognised"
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
  | "camera_required"
  | "insecure_context"
  | FaceProblem
  | CaptureCode
  | "invalid_image"
  | "assets_missing"
  | "assets_outdated"
  | "model_failed"
  | "backend_error";

/** A newer gateway may add codes, so keep a default branch. */
export type FlameErrorCode = ClientCode | CeremonyCode | ApiCode | FaceCode;

export interface FlameErrorOptions {
  cause?: unknown;
  status?: number;
  retryAfter?: number;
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

  constructor(code: FlameErrorCode, message: string, options: FlameErrorOptions = {}) {
    super(message, "cause" in options ? { cause: options.cause } : undefined);
    this.code = code;
    this.status = options.status;
    this.retryAfter = options.retryAfter;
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
