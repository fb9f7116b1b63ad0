import { FlameError } from "./errors.js";

/** Timers fire at once beyond this. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Runs `work` with a signal whose reason is the FlameError for the caller's cancellation or the time-out. */
export async function withDeadline<T>(
  timeoutMs: number,
  cancel: AbortSignal | undefined,
  work: (signal: AbortSignal, restartTimer: (ms: number) => void) => Promise<T>,
): Promise<T> {
  if (typeof timeoutMs !== "number" || !(timeoutMs > 0)) {
    throw new FlameError("invalid_argument", "timeoutMs must be a number above 0.");
  }
  if (cancel != null && typeof cancel.addEventListener !== "function") {
    throw new FlameError("invalid_argument", "signal must be an AbortSignal, such as controller.signal.");
  }
  const controller = new AbortController();
  const onCancel = (): void =>
    controller.abort(new FlameError("aborted", "The call was cancelled.", { cause: cancel?.reason }));
  let timer: ReturnType<typeof setTimeout> | undefined;
  const restartTimer = (ms: number): void => {
    clearTimeout(timer);
    const onTimeout = (): void =>
      controller.abort(new FlameError("timeout", `The call did not finish within ${ms} ms.`));
    timer = setTimeout(onTimeout, Math.min(ms, LONGEST_TIMER_MS));
  };
  restartTimer(timeoutMs);
  cancel?.addEventListener("abort", onCancel);
  if (cancel?.aborted) onCancel();
  try {
    controller.signal.throwIfAborted();
    return await work(controller.signal, restartTimer);
  } finally {
    clearTimeout(timer);
    cancel?.removeEventListener("abort", onCancel);
  }
}

/** Stops waiting at an abort, even for work that cannot be cancelled. */
export function untilAborted<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    signal.addEventListener("abort", () => reject(signal.reason), { once: true });
    if (signal.aborted) reject(signal.reason);
    work().then(resolve, reject);
  });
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
