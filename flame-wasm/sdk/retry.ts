import { sleep } from "./deadline.js";
import { FlameError } from "./errors.js";

const RETRY_DELAYS_MS = [200, 600, 1800];
/** A server that asks for a longer pause is left alone, and the caller sees `retryAfter`. */
const LONGEST_PAUSE_MS = 5000;

function isTransient(error: unknown): error is FlameError {
  return (
    error instanceof FlameError &&
    ["network_error", "request_timeout", "unavailable", "overloaded"].includes(error.code)
  );
}

/** Repeats an idempotent request after a failure that may pass. */
export async function retrying<T>(
  send: () => Promise<T>,
  signal: AbortSignal,
  onRetry?: (attempt: number) => void,
): Promise<T> {
  for (const [retries, delay] of RETRY_DELAYS_MS.entries()) {
    try {
      return await send();
    } catch (error) {
      if (!isTransient(error)) throw error;
      const pause = Math.max(delay, 1000 * (error.retryAfter ?? 0));
      if (pause > LONGEST_PAUSE_MS) throw error;
      onRetry?.(retries + 2);
      await sleep(pause, signal);
    }
  }
  return send();
}
