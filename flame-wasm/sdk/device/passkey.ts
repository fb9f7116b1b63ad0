import { decodeBase64, encodeBase64Url } from "../base64.js";
import { FlameError } from "../errors.js";
import { readAttestation } from "./attestation.js";
import { bytesOf } from "./bytes.js";
import { NewPasskey, newPasskeys } from "./new-passkey.js";
import { PASSKEY_PROMPT_MS, prompt } from "./prompt.js";
import type { DeviceProof, DeviceRequest, Message, Prompting } from "./types.js";

/** By COSE number, the most preferred first. */
const ALGORITHMS = { ES256: -7, Ed25519: -8, RS256: -257 };
const DEFAULT_NAME = "Face login";

/** Workers, server runtimes and insecure pages have none. */
export function hasPasskeys(): boolean {
  return "PublicKeyCredential" in globalThis;
}

function encode(field: unknown): string {
  return encodeBase64Url(bytesOf(field));
}

function unreadable(cause: unknown): FlameError {
  return new FlameError("passkey_unavailable", "The browser or password manager gave a malformed passkey.", { cause });
}

/** Undefined if the device has one of the subject's passkeys already. An enrolment then goes on without a device. */
export async function createPasskey(
  { rp_id, passkey_name, passkeys = [] }: DeviceRequest,
  message: Message,
  prompting: Prompting,
): Promise<DeviceProof | undefined> {
  if (!hasPasskeys())
    throw new FlameError(
      "passkey_unavailable",
      "A passkey needs a page on HTTPS or localhost, in a browser with WebAuthn. A worker cannot make one.",
    );
  const { token, signal } = prompting;
  const rpId = rp_id!;
  const name = passkey_name || DEFAULT_NAME;
  const passkey = new NewPasskey(rpId, token);
  await passkey.replaceDead(name, passkeys, signal);
  const publicKey: PublicKeyCredentialCreationOptions = {
    challenge: await crypto.subtle.digest("SHA-256", message),
    rp: { id: rpId, name: rpId },
    user: { id: passkey.handle, name, displayName: name },
    pubKeyCredParams: Object.values(ALGORITHMS).map((alg) => ({ type: "public-key", alg })),
    excludeCredentials: passkeys.map((id) => ({ type: "public-key", id: decodeBase64(id)! })),
    // Discoverable, so that a login needs no list of credentials, which would give an account away.
    authenticatorSelection: { residentKey: "required", requireResidentKey: true, userVerification: "preferred" },
    attestation: "none",
    timeout: PASSKEY_PROMPT_MS,
  };
  const declined = (cause: unknown): FlameError =>
    new FlameError("passkey_cancelled", "No passkey was made: the prompt was closed or timed out.", { cause });
  let credential;
  try {
    credential = await prompt(rpId, prompting, () => navigator.credentials.create({ publicKey, signal }), declined);
  } catch (error) {
    await passkey.keep(undefined, signal);
    const isExcluded = ((error as Error).cause as Error | undefined)?.name === "InvalidStateError";
    if (isExcluded && passkeys.length > 0) return undefined;
    throw error;
  }
  try {
    const credential_id = encode(credential.rawId);
    await passkey.keep(credential_id, signal);
    const { clientDataJSON, attestationObject } = credential.response as AuthenticatorAttestationResponse;
    const attested = await readAttestation(bytesOf(attestationObject));
    // Some password managers finish a prompt that the page has cancelled.
    signal.throwIfAborted();
    newPasskeys.set(token, passkey);
    return { type: "passkey_creation", credential_id, client_data: encode(clientDataJSON), ...attested };
  } catch (cause) {
    await passkey.abandon();
    throw unreadable(cause);
  }
}

export async function signWithPasskey(rpId: string, message: Message, prompting: Prompting): Promise<DeviceProof> {
  const publicKey: PublicKeyCredentialRequestOptions = {
    challenge: await crypto.subtle.digest("SHA-256", message),
    rpId,
    userVerification: "preferred",
    timeout: PASSKEY_PROMPT_MS,
  };
  const declined = (cause: unknown): FlameError =>
    new FlameError("device_not_recognised", "No passkey was given: this device has none, or the prompt was closed.", {
      cause,
    });
  const open = () => navigator.credentials.get({ publicKey, signal: prompting.signal });
  const credential = await prompt(rpId, prompting, open, declined);
  try {
    const response = credential.response as AuthenticatorAssertionResponse;
    return {
      type: "passkey_assertion",
      credential_id: encode(credential.rawId),
      client_data: encode(response.clientDataJSON),
      authenticator_data: encode(response.authenticatorData),
      signature: encode(response.signature),
    };
  } catch (cause) {
    throw unreadable(cause);
  }
}
