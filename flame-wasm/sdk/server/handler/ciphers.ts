// SHA-256, and AES-GCM under a key from HKDF, by WebCrypto or by Node. Both give the same bytes.
import type NodeCrypto from "node:crypto";
import { joined } from "./body.js";

const TAG_BYTES = 16;

type Bytes = Uint8Array<ArrayBuffer>;

/** The key comes from the secret, with `nonce` as the salt. The tag follows the ciphertext. */
export interface Cipher {
  encrypt(info: Bytes, nonce: Bytes, plain: Bytes): Promise<Uint8Array>;
  /** Rejects what is forged. */
  decrypt(info: Bytes, nonce: Bytes, sealed: Bytes): Promise<Uint8Array>;
}

/** Node's WebCrypto sends each call to another thread, which costs several times the work. Other hosts only imitate Node. */
const isNode = (globalThis.navigator?.userAgent ?? "Node.js").startsWith("Node.js");
const node = isNode ? globalThis.process?.getBuiltinModule?.("node:crypto") : undefined;

export async function sha256(bytes: Bytes): Promise<ArrayBuffer | Uint8Array> {
  return node ? node.createHash("sha256").update(bytes).digest() : crypto.subtle.digest("SHA-256", bytes);
}

export async function webCipher(secret: Bytes): Promise<Cipher> {
  const root = await crypto.subtle.importKey("raw", secret, "HKDF", false, ["deriveKey"]);
  const apply = (use: "encrypt" | "decrypt") => async (info: Bytes, nonce: Bytes, input: Bytes) => {
    const derivation = { name: "HKDF", hash: "SHA-256", salt: nonce, info };
    const key = await crypto.subtle.deriveKey(derivation, root, { name: "AES-GCM", length: 256 }, false, [use]);
    return new Uint8Array(await crypto.subtle[use]({ name: "AES-GCM", iv: nonce }, key, input));
  };
  return { encrypt: apply("encrypt"), decrypt: apply("decrypt") };
}

function nodeCipher(
  { createCipheriv, createDecipheriv, createSecretKey, hkdfSync }: typeof NodeCrypto,
  secret: Bytes,
): Cipher {
  const root = createSecretKey(secret);
  const keyOf = (info: Bytes, nonce: Bytes): Bytes => new Uint8Array(hkdfSync("sha256", root, nonce, info, 32));
  return {
    async encrypt(info, nonce, plain) {
      const cipher = createCipheriv("aes-256-gcm", keyOf(info, nonce), nonce);
      return joined(cipher.update(plain), cipher.final(), cipher.getAuthTag());
    },
    async decrypt(info, nonce, sealed) {
      // Without a length, Node would take a shortened tag.
      const cipher = createDecipheriv("aes-256-gcm", keyOf(info, nonce), nonce, { authTagLength: TAG_BYTES });
      cipher.setAuthTag(sealed.subarray(-TAG_BYTES));
      return joined(cipher.update(sealed.subarray(0, -TAG_BYTES)), cipher.final());
    },
  };
}

export async function createCipher(secret: Bytes): Promise<Cipher> {
  return node ? nodeCipher(node, secret) : webCipher(secret);
}
