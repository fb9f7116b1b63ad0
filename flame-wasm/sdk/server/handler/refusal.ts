import { FlameError } from "../../errors.js";

/** Throw one from a callback to answer the page with `{code, detail}`. The code picks the element's text. */
export class Refusal extends Error {
  override readonly name = "Refusal";
  readonly status: number;
  readonly code: string;
  /** In seconds. */
  readonly retryAfter: number | undefined;

  constructor(status: number, code: string, detail: string, retryAfter?: number) {
    super(detail);
    this.status = status;
    this.code = code;
    this.retryAfter = retryAfter;
  }
}

/** The page is told the cause too, so `detail` names a setting and never holds a secret. */
export function misconfigured(detail: string): Refusal {
  return new Refusal(500, "misconfigured", `faceLogin: ${detail}`);
}

const PASSED_ON = ["session_pending", "template_limit", "too_many_attempts", "too_many_searches", "subject_locked"];
const OUTAGES = ["unavailable", "overloaded", "network_error", "timeout"];
const ENDED = ["session_not_found", "already_redeemed"];

export function attemptExpired(): Refusal {
  return new Refusal(410, "attempt_expired", "This browser has no such attempt. It is over, or cookies are blocked.");
}

export function logFault(what: string, cause: unknown): void {
  console.error(`[flame-auth] ${what}:`, cause);
}

/** The gateway's own words can name a subject or an inner address, so the page gets only a code. */
export function asRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) {
    if (error.code === "misconfigured") console.error(`[flame-auth] ${error.message}`);
    return error;
  }
  if (error instanceof FlameError) {
    const { code, status, retryAfter } = error;
    if (ENDED.includes(code)) return attemptExpired();
    if (PASSED_ON.includes(code)) return new Refusal(status ?? 409, code, "The gateway refused.", retryAfter);
    if (OUTAGES.includes(code)) {
      logFault("The gateway is not available", error.message);
      return new Refusal(503, "unavailable", "The gateway is not available.", retryAfter);
    }
  }
  logFault("faceLogin failed", error);
  return new Refusal(500, "backend_error", "The server failed. Its log has the cause.");
}
