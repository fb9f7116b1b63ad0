import { withAttempt } from "./call.js";
import { boundToAnother, runCeremony } from "./ceremony.js";
import type { Attempt } from "./claim.js";
import { untilAborted } from "./deadline.js";
import { FlameError } from "./errors.js";
import { readGiven, sameGiven, wipe, type Given } from "./parts.js";
import type { Embedding, PartEmbeddings, SubmitOptions, SubmitProgress } from "./types.js";

/** A ceremony under way, and the calls that wait for it. */
interface Running {
  given: Given;
  parties: Attempt["parties"];
  callers: Set<Attempt>;
  stop: AbortController;
  finished: Promise<void>;
}

const running = new Map<string, Running>();

function startOrJoin(attempt: Attempt, given: Given): Running {
  const { token, parties } = attempt;
  const current = running.get(token);
  if (current) {
    const same = sameGiven(current.given, given);
    wipe(given);
    if (!same) throw boundToAnother();
    if (parties !== current.parties)
      throw new FlameError("invalid_argument", "A call with this token and other parties is running.");
    return current;
  }
  const callers = new Set<Attempt>();
  const stop = new AbortController();
  const report = (event: SubmitProgress): void => callers.forEach((caller) => caller.report(event));
  // Starts a tick later, so that the first caller is listening for the first event.
  const finished = Promise.resolve().then(() => runCeremony({ ...attempt, signal: stop.signal, report }, given));
  const ceremony = { given, parties, callers, stop, finished };
  running.set(token, ceremony);
  return ceremony;
}

/**
 * Masks `embedding` and uploads it to both parties. Resolves once both have it. Only the backend learns the outcome, by
 * redeeming the session. In a collection with parts, pass one embedding for each, as in `{ face, voice }`.
 *
 * At a login with devices, the browser key is tried first. If there is none or it is refused, and the collection has an
 * `rp_id`, a passkey is asked for.
 *
 * After a lost connection, an HTTP 502, 503 or 504, or `request_timeout`, a request is sent again after 0.2, 0.6 and
 * 1.8 s. A `Retry-After` of up to 5 s is honoured, and a longer one ends the call.
 *
 * Rejects with a `FlameError`. After `invalid_embedding` or `device_not_recognised` the token is unused. After
 * `aborted`, `timeout` or `network_error` it can be tried again with the same embedding, or with another if the
 * `uploading` stage had not begun. A second call with the same embedding joins one that is running. After success, or
 * in another tab once the token is claimed, it gives `token_used`.
 */
export async function submit(
  clientToken: string,
  embedding: Embedding | PartEmbeddings,
  options?: SubmitOptions,
): Promise<void> {
  await withAttempt(clientToken, options, async (caller) => {
    const ceremony = startOrJoin(caller, readGiven(embedding));
    ceremony.callers.add(caller);
    try {
      await untilAborted(caller.signal, () => ceremony.finished);
    } finally {
      ceremony.callers.delete(caller);
      if (ceremony.callers.size === 0) {
        running.delete(caller.token);
        ceremony.stop.abort();
        wipe(ceremony.given);
      }
    }
  });
}
