// Browser keys and terminals: ECDSA on P-256.
import { encodeBase64Url } from "../base64.js";
import { FlameError } from "../errors.js";
import type { DeviceKey } from "../types.js";
import type { DeviceProof, Message } from "./types.js";

const ALGORITHM = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };

export interface SigningKey {
  privateKey: CryptoKey;
  /** A SubjectPublicKeyInfo in base64url. */
  publicKey: string;
}

export function isP256(key: unknown, type: KeyType): key is CryptoKey {
  const algorithm = (key as CryptoKey | undefined)?.algorithm as EcKeyAlgorithm | undefined;
  return (
    algorithm?.name === ALGORITHM.name &&
    algorithm.namedCurve === ALGORITHM.namedCurve &&
    (key as CryptoKey).type === type
  );
}

async function signingKeyOf({ privateKey, publicKey }: CryptoKeyPair): Promise<SigningKey> {
  return { privateKey, publicKey: encodeBase64Url(await crypto.subtle.exportKey("spki", publicKey)) };
}

/** No script can read the private half. */
export async function generateKey(): Promise<SigningKey> {
  return signingKeyOf(await crypto.subtle.generateKey(ALGORITHM, false, ["sign", "verify"]));
}

/** Checks the caller's `deviceKey`. */
export async function readDeviceKey(deviceKey: DeviceKey): Promise<SigningKey> {
  const { privateKey, publicKey } = deviceKey;
  if (!isP256(privateKey, "private") || !isP256(publicKey, "public") || !publicKey.extractable) {
    throw new FlameError(
      "invalid_argument",
      "deviceKey must be a WebCrypto ECDSA P-256 pair, { privateKey, publicKey }, whose public key is extractable.",
    );
  }
  return signingKeyOf({ privateKey, publicKey });
}

export async function signWithKey({ privateKey, publicKey }: SigningKey, message: Message): Promise<DeviceProof> {
  return {
    type: "key",
    public_key: publicKey,
    signature: encodeBase64Url(await crypto.subtle.sign(ALGORITHM, privateKey, message)),
  };
}
