// From a token to its mask: the session's description, the device's signature, and the claim.
import { ClientApi, type Claim, type Description } from "./client-api.js";
import { untilAborted } from "./deadline.js";
import { deviceChoices } from "./device/choices.js";
import type { DeviceProof, Prompting } from "./device/types.js";
import { FlameError } from "./errors.js";
import { requireParties } from "./parties.js";
import type { DeviceKey, DeviceKind, SubmitProgress } from "./types.js";
import { loadWasm, newClaimId } from "./wasm.js";

/** The longest life that an operator can give a session, with a passkey's prompt. */
const REMEMBER_MS = 65 * 60_000;
const PURPOSE = "FLAME 1 device";

/** One call's use of a token. */
export interface Attempt extends Prompting {
  deviceKey: DeviceKey | undefined;
  /** As `readParties` gives them. */
  parties: string | undefined;
  report: (event: SubmitProgress) => void;
}

/**
 * What an unfinished ceremony leaves for the next call with its token. Forgetting it is safe:
 * without the claim id, the gateway gives out the token's mask to nobody.
 */
export interface Unfinished {
  claimId: string;
  since: number;
  /** The gateway describes a session only until its token is claimed. */
  description: Description;
  /** What was last sent and not refused. It is sent again, so that a passkey prompts once. */
  device?: { kind: DeviceKind | null; proof: DeviceProof | undefined };
  upload?: Uint8Array;
}

const unfinished = new Map<string, Unfinished>();
/** For each token in use, the end of the last call in line. */
const queues = new Map<string, Promise<unknown>>();

export function apiFor({ token, signal, report }: Attempt): ClientApi {
  return new ClientApi(token, signal, (url, attempt) => report({ stage: "retrying", url, attempt }));
}

export function forget(token: string): void {
  unfinished.delete(token);
}

async function recall(attempt: Attempt): Promise<Unfinished> {
  const { token, signal } = attempt;
  const now = Date.now();
  for (const [old, { since }] of unfinished) {
    if (now - since < REMEMBER_MS) break;
    forget(old);
  }
  const [description] = await Promise.all([
    unfinished.get(token)?.description ?? apiFor(attempt).describe(),
    loadWasm(),
  ]);
  signal.throwIfAborted();
  const record = unfinished.get(token) ?? { claimId: newClaimId(), since: now, description };
  unfinished.set(token, record);
  return record;
}

/** Calls with one token take turns, so that they share one description, one claim and one prompt. */
export async function withSession<T>(attempt: Attempt, work: (record: Unfinished) => Promise<T>): Promise<T> {
  const { token, signal } = attempt;
  const earlier = queues.get(token);
  const turn = untilAborted(signal, async () => {
    await earlier;
    return work(await recall(attempt));
  });
  const ended = Promise.allSettled([earlier, turn]);
  queues.set(token, ended);
  void ended.then(() => queues.get(token) === ended && queues.delete(token));
  return turn;
}

function isRefusedDevice(error: unknown): boolean {
  return error instanceof FlameError && error.code === "device_not_recognised";
}

async function send(attempt: Attempt, record: Unfinished): Promise<Claim> {
  let claim;
  try {
    claim = await apiFor(attempt).claim(record.description, record.claimId, record.device?.proof);
    requireParties(attempt.parties, claim.parties);
    return claim;
  } catch (error) {
    claim?.seed.fill(0);
    if (isRefusedDevice(error)) record.device = undefined;
    throw error;
  }
}

/** Claims the token, with each device in turn until the gateway takes one. The caller must wipe the seed. */
export async function claimToken(attempt: Attempt, record: Unfinished): Promise<Claim> {
  const { token, deviceKey, signal, report } = attempt;
  const { device: request, kind: sessionKind } = record.description;
  if (!request || record.device) return send(attempt, record);

  const message = new TextEncoder().encode([PURPOSE, token, record.claimId].join("\n"));
  let refusal: unknown;
  for (const { kind, sign } of await deviceChoices(request, sessionKind, deviceKey)) {
    signal.throwIfAborted();
    report({ stage: "device", kind, action: request.action });
    const proof = await sign(message, attempt);
    signal.throwIfAborted();
    record.device = { kind: proof ? kind : null, proof };
    try {
      return await send(attempt, record);
    } catch (error) {
      if (!isRefusedDevice(error)) throw error;
      refusal = error;
    }
  }
  throw refusal;
}
