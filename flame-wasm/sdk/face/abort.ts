import { FlameError } from "../errors.js";

/** Settles as `work` does, or with `aborted` as soon as the signal fires. The work itself goes on. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(abortError(signal));
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort, { once: true });
    void work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortError(signal);
}

function abortError({ reason }: AbortSignal): FlameError {
  return reason instanceof FlameError
    ? reason
    : new FlameError("aborted", "The capture was cancelled.", { cause: reason });
}
