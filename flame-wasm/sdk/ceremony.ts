import { ClientApi, type Space } from "./client-api.js";
import { FlameError } from "./errors.js";
import type { SubmitProgress } from "./types.js";
import { loadWasm, newClaimId, normalise } from "./wasm.js";

/** Well past the life of any session. */
const REMEMBER_MS = 10 * 60_000;

/**
 * What an unfinished ceremony leaves for the next try with its token. Forgetting it is safe:
 * without the claim id, the gateway gives out the token's mask to nobody.
 */
interface Unfinished {
  claimId: string;
  since: number;
  /** The gateway describes a session only until its token is claimed. */
  space: Space;
  upload?: Uint8Array;
}

const unfinished = new Map<string, Unfinished>();

function recall(token: string, space: Space): Unfinished {
  const now = Date.now();
  for (const [old, { since }] of unfinished) {
    if (now - since < REMEMBER_MS) break;
    unfinished.delete(old);
  }
  const record = unfinished.get(token) ?? { claimId: newClaimId(), since: now, space };
  unfinished.set(token, record);
  return record;
}

export function sameValues(a: ArrayLike<number>, b: ArrayLike<number>): boolean {
  let same = a.length === b.length;
  for (let index = 0; index < a.length; index++) same &&= a[index] === b[index];
  return same;
}

export function boundToAnother(): FlameError {
  return new FlameError("token_used", "This token has been used with another embedding. Open a new session.");
}

/** Two uploads under one mask would show a party the difference of two faces, so only the first may leave. */
function bind(record: Unfinished, upload: Uint8Array): void {
  record.upload ??= upload;
  if (sameValues(record.upload, upload)) return;
  upload.fill(0);
  throw boundToAnother();
}

/** One try: check the embedding, claim the token, mask, and upload to both parties. */
export async function runCeremony(token: string, vector: Float64Array, signal: AbortSignal, report: (event: SubmitProgress) => void): Promise<void> {
  const api = new ClientApi(token, signal, (url, attempt) => report({ stage: "retrying", url, attempt }));
  report({ stage: "connecting" });
  const [space] = await Promise.all([unfinished.get(token)?.space ?? api.space(), loadWasm()]);
  signal.throwIfAborted();

  const template = normalise(space, vector);
  let claim, upload;
  try {
    report({ stage: "masking" });
    const record = recall(token, space);
    claim = await api.claim(record.claimId);
    signal.throwIfAborted();
    upload = template.share(claim.seed) as Uint8Array<ArrayBuffer>;
    bind(record, upload);
  } finally {
    claim?.seed.fill(0);
    template.free();
  }

  report({ stage: "uploading" });
  await Promise.all(
    claim.parties.map(async (party, index) => {
      await api.upload(party, upload);
      report({ stage: "uploaded", party: index as 0 | 1, url: party.url, bytes: upload.slice() });
    }),
  );
  unfinished.delete(token);
  report({ stage: "done" });
}
