/** One number per dimension: a typed array, an array, or a typed array that went through JSON. */
export type Vector = ArrayLike<number | string> | Readonly<Record<number, number | string>>;

/**
 * A vector, or a batch that holds exactly one. Its numbers may be decimal strings.
 *
 * These are refused with `invalid_embedding`: a wrong length, a value that is not a finite number, all zeros, a norm
 * outside the collection's bounds, another scale than its `center`, a batch of several, and a whole detection object.
 */
export type Embedding = Vector | readonly Vector[];

/**
 * For a collection with parts: an embedding for each, under the part's name. A part that is missing or extra is refused
 * with `invalid_embedding` too.
 */
export type PartEmbeddings = Readonly<Record<string, Embedding>>;

export interface PreparedPart {
  name: string;
  /** Such as `sface-2` for a face, or `campplus` for a voice. */
  preset: string | null;
  dim: number;
  model: string | null;
}

export type SessionKind = "enroll" | "verify" | "authenticate" | "identify";

/** `browser` is a key that signs with no prompt: this browser's own, or your `deviceKey`. */
export type DeviceKind = "browser" | "passkey";

/** `register` at enrolment and with `add_device`, which needs another proof first; `prove` at any other login. */
export type DeviceAction = "register" | "prove";

export interface DeviceUse {
  /** Null when there is no device to show, or a further face is enrolled where the subject's passkey already is. */
  kind: DeviceKind | null;
  action: DeviceAction;
}

/** A WebCrypto ECDSA P-256 key pair. */
export interface DeviceKey {
  privateKey: WebCryptoKey;
  publicKey: WebCryptoKey;
}

/** Fits the DOM's `CryptoKey` and Node's, so that a project needs only its own types. */
interface WebCryptoKey {
  readonly type: string;
  readonly algorithm: { name: string };
  readonly extractable: boolean;
}

export interface PreparedSession {
  kind: SessionKind;
  /** Pass it to `captureFace`. */
  liveness: "turn" | null;
  /** What the gateway accepted. Null in a collection without devices. */
  device: DeviceUse | null;
  /** Only in a collection with parts: what to capture, in the collection's order. */
  parts?: PreparedPart[];
}

export type SubmitProgress =
  /** Asking the gateway about the session. */
  | { stage: "connecting" }
  /** The embedding is valid; fetching the one-time mask and applying it. */
  | { stage: "masking" }
  /** About to show the gateway a device; a passkey prompts now. Comes again if another is tried. */
  | ({ stage: "device" } & DeviceUse)
  | { stage: "uploading" }
  /** A party has acknowledged exactly these masked bytes. Comes once for each party. */
  | { stage: "uploaded"; party: 0 | 1; url: string; bytes: Uint8Array }
  /** A request failed in a way that may pass, and is about to be sent again unchanged. */
  | { stage: "retrying"; url: string; attempt: number }
  | { stage: "done" };

export interface SubmitOptions {
  /** Rejects with `aborted`. */
  signal?: AbortSignal;
  /**
   * For the whole call, retries included; rejects with `timeout`. Default: 30,000, or 330,000 from when a passkey
   * prompts.
   */
  timeoutMs?: number;
  /** An exception in it is logged, and the upload goes on. */
  onProgress?: (event: SubmitProgress) => void;
  /** Signs in place of the browser's own key or a passkey. Outside a browser it is the only device. */
  deviceKey?: DeviceKey;
  /**
   * The origins of the two parties, in any order. If the gateway names any others, or one of them twice, the call rejects
   * with `party_mismatch` before anything is masked. Without it, the upload goes where the gateway says.
   */
  parties?: readonly [string, string];
  /**
   * Safari before 17.4 opens a passkey's prompt only within a click. There, and nowhere else, this is called: show a
   * button whose click handler calls `openPrompt` at once. Without it, Safari may refuse as if the prompt were closed.
   */
  askForClick?: (openPrompt: () => void) => void;
}
