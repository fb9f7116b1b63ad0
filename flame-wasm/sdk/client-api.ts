import { decodeBase64 } from "./base64.js";
import { sleep } from "./deadline.js";
import { FlameError } from "./errors.js";
import { callForJson, callForNothing, isHeaderSafe, isHttpUrl, isObject, type Call } from "./http.js";

const VERSION = 1;
const SEED_BYTES = 16;
const RETRY_DELAYS_MS = [200, 600, 1800];
/** A server that asks for a longer pause is left alone, and the caller sees `retryAfter`. */
const LONGEST_PAUSE_MS = 5000;

/** The collection's public settings, which fix how an embedding becomes a template. */
export interface Space {
  dim: number;
  metric: "cosine" | "euclidean";
  min_norm?: number | null;
  max_norm?: number | null;
  center?: number[] | null;
}

export interface Party {
  url: string;
  ticket: string;
}

export interface Claim {
  seed: Uint8Array;
  parties: [Party, Party];
}

export function gatewayOf(token: unknown): string {
  if (typeof token !== "string") {
    throw new FlameError("invalid_token", `The token must be the session's client_token, a string, not ${token === null ? "null" : typeof token}.`);
  }
  const [, version, address] = /^flame(\d+)\.([\w-]+)\.[\w-]+$/.exec(token) ?? [];
  if (version && Number(version) !== VERSION) throw unsupported();
  const url = address && new TextDecoder().decode(decodeBase64(address));
  if (!isHttpUrl(url)) throw new FlameError("invalid_token", 'The token is not a session\'s client_token, which starts with "flame1.", or it was cut short.');
  return url;
}

function unsupported(): FlameError {
  return new FlameError("unsupported_version", "The gateway speaks another version of the protocol. Update flame-auth.");
}

function malformed(what: string): FlameError {
  return new FlameError("invalid_response", `The gateway sent a malformed ${what}.`);
}

function isParty(value: unknown): value is Party {
  return isObject(value) && isHttpUrl(value.url) && isHeaderSafe(value.ticket);
}

function isTransient(error: unknown): error is FlameError {
  return error instanceof FlameError && ["network_error", "request_timeout", "unavailable", "overloaded"].includes(error.code);
}

/** The three requests of a ceremony. Each is idempotent, so each is retried. */
export class ClientApi {
  readonly #gateway: string;

  constructor(
    private readonly token: string,
    private readonly signal: AbortSignal,
    private readonly onRetry: (url: string, attempt: number) => void,
  ) {
    this.#gateway = gatewayOf(token);
  }

  async space(): Promise<Space> {
    const session = await this.#retrying(callForJson, { method: "GET", url: `${this.#gateway}/v1/client/session`, bearer: this.token });
    if (typeof session.version === "number" && session.version !== VERSION) throw unsupported();
    const { dim, metric, min_norm, max_norm, center } = session;
    const sound =
      Number.isInteger(dim) &&
      (metric === "cosine" || metric === "euclidean") &&
      [min_norm, max_norm].every((norm) => norm == null || typeof norm === "number") &&
      (center == null || Array.isArray(center));
    if (!sound) throw malformed("session");
    return session as unknown as Space;
  }

  async claim(claimId: string): Promise<Claim> {
    const body = { claim_id: claimId };
    const { mask_seed, parties } = await this.#retrying(callForJson, { method: "POST", url: `${this.#gateway}/v1/client/claim`, bearer: this.token, body });
    if (!Array.isArray(parties) || parties.length !== 2 || !parties.every(isParty)) throw malformed("list of parties");
    const seed = typeof mask_seed === "string" ? decodeBase64(mask_seed) : undefined;
    if (seed?.length !== SEED_BYTES) throw malformed("mask seed");
    return { seed, parties: [parties[0], parties[1]] };
  }

  upload({ url, ticket }: Party, bytes: Uint8Array<ArrayBuffer>): Promise<void> {
    return this.#retrying(callForNothing, { method: "POST", url, bearer: ticket, body: bytes });
  }

  async #retrying<T>(send: (call: Call, signal: AbortSignal) => Promise<T>, call: Call): Promise<T> {
    for (const [retries, delay] of RETRY_DELAYS_MS.entries()) {
      try {
        return await send(call, this.signal);
      } catch (error) {
        if (!isTransient(error)) throw error;
        const pause = Math.max(delay, 1000 * (error.retryAfter ?? 0));
        if (pause > LONGEST_PAUSE_MS) throw error;
        this.onRetry(call.url, retries + 2);
        await sleep(pause, this.signal);
      }
    }
    return send(call, this.signal);
  }
}
