import type { ErrorRequestHandler } from "express";
import { FlameError, Refusal } from "flame-auth/server";

/** The gateway's refusals that a visitor can act on. Any other is this service's trouble. */
const FOR_VISITORS = ["too_many_searches", "too_many_attempts", "session_pending"];

function asRefusal(error: Error & { status?: number; expose?: boolean }): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof FlameError && FOR_VISITORS.includes(error.code))
    return new Refusal(error.status ?? 409, error.code, error.message, error.retryAfter);
  // Express marks its own refusals, such as of a body that is not JSON.
  if (error.expose && error.status) return new Refusal(error.status, "invalid_request", error.message);
  console.error(error instanceof FlameError ? `The gateway failed (${error.code}): ${error.message}` : error);
  return new Refusal(503, "unavailable", "Face login is not available now.");
}

export const answerWithRefusal: ErrorRequestHandler = (error, _request, response, next) => {
  if (response.headersSent) return next(error);
  const { status, code, message, retryAfter } = asRefusal(error);
  if (retryAfter) response.set("Retry-After", String(retryAfter));
  response.status(status).json({ code, detail: message });
};
