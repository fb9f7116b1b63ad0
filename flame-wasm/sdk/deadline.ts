import { FlameError } from "./errors.js";

/** Timers fire at once beyond this. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Runs `work` with a signal whose reason is the FlameError for the caller's cancellation or the time-out. */
export async function withDeadline<T>(
  timeoutMs: number,
  cancel: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  if (typeof timeoutMs !== "number" || !(timeoutMs > 0)) {
    throw new FlameError("invalid_argument", "timeoutMs must be a number above 0.");
  }
  if (cancel != null && typeof cancel.addEventListener !== "function") {
    throw new FlameError("invalid_argument", "signal must be an AbortSignal, such as controller.signal.");
  }
  const controller = new AbortController();
  const onCancel = (): void => controller.abort(new FlameError("aborted", "The call was cancelled.", { cause: cancel?.reason }));
  const onTimeout = (): void => controller.abort(new FlameError("timeout", `The call did not finish within ${timeoutMs} ms.`));
  const timer = setTimeout(onTimeout, Math.min(timeoutMs, LONGEST_TIMER_MS));
  cancel?.addEventListener("abort", onCancel);
  if (cancel?.aborted) onCancel();
  try {
    controller.signal.throwIfAborted();
    return await work(controller.signal);
  } finally {
    clearTimeout(timer);
    cancel?.removeEventListener("abort", onCancel);
  }
}

export function sleep(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const onAbort = (): void => {
      clearTimeout(timer);
      reject(signal.reason);
    };
    const timer = setTimeout(() => {
      signal.removeEventListener("abort", onAbort);
      resolve();
    }, ms);
    signal.addEventListener("abort", onAbort, { once: true });
  });
}
