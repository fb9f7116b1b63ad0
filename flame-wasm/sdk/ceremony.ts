import { apiFor, claimToken, forget, withSession, type Attempt, type Unfinished } from "./claim.js";
import type { Claim } from "./client-api.js";
import { newPasskeys } from "./device/new-passkey.js";
import { askToPersist } from "./device/storage.js";
import { FlameError } from "./errors.js";
import { addTemplates, sameValues, share, type Given } from "./parts.js";
import type { Template } from "./wasm.js";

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

/** The embedding is checked first, so that a bad one costs neither the token nor a prompt. */
async function mask(
  attempt: Attempt,
  record: Unfinished,
  given: Given,
): Promise<{ parties: Claim["parties"]; upload: Uint8Array<ArrayBuffer> }> {
  attempt.signal.throwIfAborted();
  const templates: Template[] = [];
  let claim;
  try {
    addTemplates(templates, record.description, given);
    attempt.report({ stage: "masking" });
    claim = await claimToken(attempt, record);
    attempt.signal.throwIfAborted();
    await newPasskeys.get(attempt.token)?.markSent();
    attempt.signal.throwIfAborted();
    const upload = share(templates, claim.seed);
    bind(record, upload);
    // By now the camera is done with, so Firefox's question does not cover the one about the camera.
    const usesStoredKey = record.device?.kind === "browser" && attempt.deviceKey == null;
    if (usesStoredKey) askToPersist(record.description.device?.action === "register");
    return { parties: claim.parties, upload };
  } finally {
    claim?.seed.fill(0);
    for (const template of templates) template.free();
  }
}

/** One try: check the embedding, claim the token, mask, and upload to both parties. */
export async function runCeremony(attempt: Attempt, given: Given): Promise<void> {
  const { token, report } = attempt;
  const api = apiFor(attempt);
  report({ stage: "connecting" });
  const { parties, upload } = await withSession(attempt, (record) => mask(attempt, record, given));

  report({ stage: "uploading" });
  await Promise.all(
    parties.map(async (party, index) => {
      await api.upload(party, upload);
      report({ stage: "uploaded", party: index as 0 | 1, url: party.url, bytes: upload.slice() });
    }),
  );
  forget(token);
  report({ stage: "done" });
}
