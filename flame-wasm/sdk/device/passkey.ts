import { encodeBase64Url } from "../base64.js";
import { FlameError } from "../errors.js";
import type { DeviceProof, Message } from "./types.js";

/** By COSE number, the most preferred first. */
const ALGORITHMS = { ES256: -7, Ed25519: -8, RS256: -257 };
const DEFAULT_NAME = "Face login";
const USER_HANDLE_BYTES = 32;

export const PASSKEY_PROMPT_MS = 120_000;

/** Workers, server runtimes and insecure pages have none. */
export function hasPasskeys(): boolean {
  return "PublicKeyCredential" in globalThis;
}

/** `declined` is for a prompt that gave nothing. Browsers do not say why, so that a page cannot probe for passkeys. */
async function prompt(
  rpId: string,
  asking: () => Promise<Credential | null>,
  declined: (cause: unknown) => FlameError,
): Promise<PublicKeyCredential> {
  let credential;
  try {
    credential = await asking();
  } catch (cause) {
    const { name, message } = cause as Error;
    if (name === "NotAllowedError" || name === "AbortError") throw declined(cause);
    const rule = `The collection's rp_id, "${rpId}", must be this page's host name, ${location.hostname}, or a parent domain of it, and no IP address.`;
    throw new FlameError(
      "passkey_unavailable",
      `The browser refused to use a passkey. ${name === "SecurityError" ? rule : message}`,
      { cause },
    );
  }
  if (!credential) throw declined(undefined);
  return credential as PublicKeyCredential;
}

export async function createPasskey(
  rpId: string,
  name: string | null,
  message: Message,
  signal: AbortSignal,
): Promise<DeviceProof> {
  if (!hasPasskeys())
    throw new FlameError(
      "passkey_unavailable",
      "A passkey needs a page on HTTPS or localhost, in a browser with WebAuthn. A worker cannot make one.",
    );
  const publicKey: PublicKeyCredentialCreationOptions = {
    challenge: await crypto.subtle.digest("SHA-256", message),
    rp: { id: rpId, name: rpId },
    // Under a handle that it has seen, an authenticator overwrites the working passkey, even if this enrolment then fails.
    user: {
      id: crypto.getRandomValues(new Uint8Array(USER_HANDLE_BYTES)),
      name: name || DEFAULT_NAME,
      displayName: name || DEFAULT_NAME,
    },
    pubKeyCredParams: Object.values(ALGORITHMS).map((alg) => ({ type: "public-key", alg })),
    // Discoverable, so that a login needs no list of credentials, which would give an account away.
    authenticatorSelection: { residentKey: "required", requireResidentKey: true, userVerification: "preferred" },
    attestation: "none",
    timeout: PASSKEY_PROMPT_MS,
  };
  const declined = (cause: unknown): FlameError =>
    new FlameError("passkey_cancelled", "No passkey was made: the prompt was closed or timed out.", { cause });
  const credential = await prompt(rpId, () => navigator.credentials.create({ publicKey, signal }), declined);
  const response = credential.response as AuthenticatorAttestationResponse;
  const spki = response.getPublicKey?.();
  if (!spki) throw new FlameError("passkey_unavailable", "This browser does not give a new passkey's public key.");
  return {
    type: "passkey_creation",
    credential_id: encodeBase64Url(credential.rawId),
    public_key: encodeBase64Url(spki),
    client_data: encodeBase64Url(response.clientDataJSON),
    authenticator_data: encodeBase64Url(response.getAuthenticatorData()),
  };
}

export async function signWithPasskey(rpId: string, message: Message, signal: AbortSignal): Promise<DeviceProof> {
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
  const credential = await prompt(rpId, () => navigator.credentials.get({ publicKey, signal }), declined);
  const response = credential.response as AuthenticatorAssertionResponse;
  return {
    type: "passkey_assertion",
    credential_id: encodeBase64Url(credential.rawId),
    client_data: encodeBase64Url(response.clientDataJSON),
    authenticator_data: encodeBase64Url(response.authenticatorData),
    signature: encodeBase64Url(response.signature),
  };
}
