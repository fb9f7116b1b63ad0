// State that a browser carries for us, and can neither read nor change.
import { decodeBase64, encodeBase64Url } from "../../base64.js";
import { joined } from "./body.js";
import { createCipher, sha256, type Cipher } from "./ciphers.js";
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
  return encodeBase64Url(await sha256(utf8(text)));
}

/** Each value has a key of its own, since strangers can have more values sealed than one AES-GCM key should see. */
export class Sealer {
  readonly #cipher: Cipher;
  readonly #scope: string[];

  static async create(secret: string, origin: string, collection: string): Promise<Sealer> {
    return new Sealer(await createCipher(utf8(secret)), [origin, collection]);
  }

  private constructor(cipher: Cipher, scope: string[]) {
    this.#cipher = cipher;
    this.#scope = scope;
  }

  /** `padding` is a number of bytes to add. */
  async seal<P extends Purpose>(purpose: P, value: Sealed[P], padding = 0): Promise<string> {
    const expires = Date.now() + LIFE_SECONDS[purpose] * 1000;
    const plain = utf8(JSON.stringify([expires, value]) + " ".repeat(padding));
    const nonce = randomBytes(NONCE_BYTES);
    return encodeBase64Url(joined(nonce, await this.#cipher.encrypt(this.#info(purpose), nonce, plain)));
  }

  /** Undefined for a value that is forged, too old, or sealed for another purpose, origin or collection. */
  async open<P extends Purpose>(purpose: P, sealed: string): Promise<Opened<P> | undefined> {
    const bytes = decodeBase64(sealed);
    if (!bytes || bytes.length <= NONCE_BYTES) return undefined;
    const plain = await this.#cipher
      .decrypt(this.#info(purpose), bytes.slice(0, NONCE_BYTES), bytes.slice(NONCE_BYTES))
      .catch(() => undefined);
    if (!plain) return undefined;
    const [expires, value] = JSON.parse(new TextDecoder().decode(plain)) as [number, Sealed[P]];
    return Date.now() < expires ? { value, expires } : undefined;
  }

  #info(purpose: Purpose): Uint8Array<ArrayBuffer> {
    return utf8(JSON.stringify(["FLAME handler 1", purpose, ...this.#scope]));
  }
}
