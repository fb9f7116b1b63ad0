/** One number per dimension: a typed array, an array, or a typed array that went through JSON. */
export type Vector = ArrayLike<number | string> | Readonly<Record<number, number | string>>;

/** A vector, or a batch that holds exactly one. */
export type Embedding = Vector | readonly Vector[];

export type SubmitProgress =
  /** Asking the gateway about the session. */
  | { stage: "connecting" }
  /** The embedding is valid; fetching the one-time mask and applying it. */
  | { stage: "masking" }
  | { stage: "uploading" }
  /** A party has acknowledged exactly these masked bytes. Comes once for each party. */
  | { stage: "uploaded"; party: 0 | 1; url: string; bytes: Uint8Array }
  /** A request failed in a way that may pass, and is about to be sent again unchanged. */
  | { stage: "retrying"; url: string; attempt: number }
  | { stage: "done" };

export interface SubmitOptions {
  /** Rejects with `aborted`. */
  signal?: AbortSignal;
  /** For the whole call, retries included; rejects with `timeout`. Default: 30,000. */
  timeoutMs?: number;
  onProgress?: (event: SubmitProgress) => void;
}
