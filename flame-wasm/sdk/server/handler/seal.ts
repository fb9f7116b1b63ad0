// State that a browser carries for us, and can neither read nor change.
import { decodeBase64, encodeBase64Url } from "../../base64.js";
import type { Flow, UsedDevice } from "./types.js";

const NONCE_BYTES = 12;

/** The right to add one device to a subject. */
export interface Proof {
  subject: string;
  /** The subject's `devices_version` when the proof was made. */
  version: string;
  name: string;
}

/** What is sealed for each purpose. `user` is the digest of a subject, so that its length shows nothing. */
export interface Sealed {
  attempt: { flow: Flow; session: string; user: string; knownDevice?: string };
  code: Proof & { code: string };
  link: Proof;
  fresh: { user: string; device: UsedDevice };
  device: { id: string };
}

export type Purpose = keyof Sealed;

export const LIFE_SECONDS: Record<Purpose, number> = {
  attempt: 15 * 60,
  code: 10 * 60,
  link: 10 * 60,
  fresh: 5 * 60,
  device: 90 * 24 * 3600,
};

export interface Opened<P extends Purpose> {
  value: Sealed[P];
  expires: number;
}

export const utf8 = (text: string): Uint8Array<ArrayBuffer> => new TextEncoder().encode(text);

export const randomBytes = (count: number): Uint8Array<ArrayBuffer> => crypto.getRandomValues(new Uint8Array(count));

export async function digest(text: string): Promise<string> {
  return encodeBase64Url(await crypto.subtle.digest("SHA-256", utf8(text)));
}

export class Sealer {
  readonly #secret: CryptoKey;
  readonly #scope: string[];

  static async create(secret: string, origin: string, collection: string): Promise<Sealer> {
    const key = await crypto.subtle.importKey("raw", utf8(secret), "HKDF", false, ["deriveKey"]);
    return new Sealer(key, [origin, collection]);
  }

  private constructor(secret: CryptoKey, scope: string[]) {
    this.#secret = secret;
    this.#scope = scope;
  }

  /** `padding` is a number of bytes to add. */
  async seal<P extends Purpose>(purpose: P, value: Sealed[P], padding = 0): Promise<string> {
    const expires = Date.now() + LIFE_SECONDS[purpose] * 1000;
    const plain = utf8(JSON.stringify([expires, value]) + " ".repeat(padding));
    const iv = randomBytes(NONCE_BYTES);
    const cipher = await crypto.subtle.encrypt({ name: "AES-GCM", iv }, await this.#key(purpose, iv), plain);
    return encodeBase64Url(Uint8Array.of(...iv, ...new Uint8Array(cipher)).buffer);
  }

  /** Undefined for a value that is forged, too old, or sealed for another purpose, origin or collection. */
  async open<P extends Purpose>(purpose: P, sealed: string): Promise<Opened<P> | undefined> {
    const bytes = decodeBase64(sealed);
    if (!bytes || bytes.length <= NONCE_BYTES) return undefined;
    const iv = bytes.slice(0, NONCE_BYTES);
    const plain = await crypto.subtle
      .decrypt({ name: "AES-GCM", iv }, await this.#key(purpose, iv), bytes.slice(NONCE_BYTES))
      .catch(() => undefined);
    if (!plain) return undefined;
    const [expires, value] = JSON.parse(new TextDecoder().decode(plain)) as [number, Sealed[P]];
    return Date.now() < expires ? { value, expires } : undefined;
  }

  /** Each value has a key of its own, since strangers can have more values sealed than one AES-GCM key should see. */
  #key(purpose: Purpose, salt: Uint8Array<ArrayBuffer>): Promise<CryptoKey> {
    const info = utf8(JSON.stringify(["FLAME handler 1", purpose, ...this.#scope]));
    const derivation = { name: "HKDF", hash: "SHA-256", salt, info };
    const cipher = { name: "AES-GCM", length: 256 };
    return crypto.subtle.deriveKey(derivation, this.#secret, cipher, false, ["encrypt", "decrypt"]);
  }
}
