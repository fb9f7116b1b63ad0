import { boundToAnother, runCeremony, sameValues } from "./ceremony.js";
import { withDeadline } from "./deadline.js";
import { readEmbedding } from "./embedding.js";
import type { Embedding, SubmitOptions, SubmitProgress } from "./types.js";

const DEFAULT_TIMEOUT_MS = 30_000;

type Caller = Pick<SubmitOptions, "onProgress">;

/** A ceremony under way, and the calls that wait for it. */
interface Running {
  vector: Float64Array;
  callers: Set<Caller>;
  stop: AbortController;
  finished: Promise<void>;
}

const running = new Map<string, Running>();

function notify(callers: Set<Caller>, event: SubmitProgress): void {
  for (const { onProgress } of callers) {
    try {
      onProgress?.(event);
    } catch (error) {
      // A fault in a progress bar must not cost the user a single-use token.
      console.error(error);
    }
  }
}

function startOrJoin(token: string, vector: Float64Array): Running {
  const current = running.get(token);
  if (current) {
    const same = sameValues(current.vector, vector);
    vector.fill(0);
    if (!same) throw boundToAnother();
    return current;
  }
  const callers = new Set<Caller>();
  const stop = new AbortController();
  // Starts a tick later, so that the first caller is listening for the first event.
  const finished = Promise.resolve().then(() => runCeremony(token, vector, stop.signal, (event) => notify(callers, event)));
  const ceremony = { vector, callers, stop, finished };
  running.set(token, ceremony);
  return ceremony;
}

/**
 * Masks `embedding` and uploads it to both parties. Resolves once both have it. Only the backend
 * learns the outcome, by redeeming the session.
 *
 * Rejects with a `FlameError`. After `invalid_embedding` the token is unused. After `aborted`,
 * `timeout` or `network_error` it can be tried again with the same embedding.
 */
export async function submit(clientToken: string, embedding: Embedding, options?: SubmitOptions): Promise<void> {
  await withDeadline(options?.timeoutMs ?? DEFAULT_TIMEOUT_MS, options?.signal, async (signal) => {
    const token = typeof clientToken === "string" ? clientToken.trim() : clientToken;
    const ceremony = startOrJoin(token, readEmbedding(embedding));
    const caller = { onProgress: options?.onProgress };
    ceremony.callers.add(caller);
    try {
      await new Promise((resolve, reject) => {
        signal.addEventListener("abort", () => reject(signal.reason));
        ceremony.finished.then(resolve, reject);
      });
    } finally {
      ceremony.callers.delete(caller);
      if (ceremony.callers.size === 0) {
        running.delete(token);
        ceremony.stop.abort();
        ceremony.vector.fill(0);
      }
    }
  });
}
