import { decodeBase64 } from "./base64.js";
import type { DeviceProof, DeviceRequest } from "./device/types.js";
import { FlameError } from "./errors.js";
import { callForJson, callForNothing, isHeaderSafe, isHttpUrl, isObject, type Call, type JsonObject } from "./http.js";
import { retrying } from "./retry.js";
import type { PreparedPart, SessionKind } from "./types.js";

const TOKEN_VERSION = 1;
/** How an embedding becomes a template. Version 2 also removes `directions`, and version 3 has `parts`. */
const TEMPLATE_VERSIONS = [1, 2, 3];
const SEED_BYTES = 16;

/** The collection's public settings, which fix how an embedding becomes a template. */
export interface Space {
  dim: number;
  metric: "cosine" | "euclidean";
  min_norm?: number | null;
  max_norm?: number | null;
  center?: number[] | null;
  directions?: number[][] | null;
}

/** A gateway of release 0.1 gives neither `liveness` nor `device`. */
export interface Description extends Space {
  kind: SessionKind;
  parts?: (Space & PreparedPart)[];
  liveness?: "turn" | null;
  device?: DeviceRequest | null;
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
    throw new FlameError(
      "invalid_token",
      `The token must be the session's client_token, a string, not ${token === null ? "null" : typeof token}.`,
    );
  }
  const [, version, address] = /^flame(\d+)\.([\w-]+)\.[\w-]+$/.exec(token) ?? [];
  if (version && Number(version) !== TOKEN_VERSION) throw unsupported();
  const url = address && new TextDecoder().decode(decodeBase64(address));
  if (!isHttpUrl(url))
    throw new FlameError(
      "invalid_token",
      'The token is not a session\'s client_token, which starts with "flame1.", or it was cut short.',
    );
  return url;
}

function unsupported(): FlameError {
  return new FlameError(
    "unsupported_version",
    "The gateway speaks another version of the protocol. Update flame-auth.",
  );
}

function malformed(what: string): FlameError {
  return new FlameError("invalid_response", `The gateway sent a malformed ${what}.`);
}

function isParty(value: unknown): value is Party {
  return isObject(value) && isHttpUrl(value.url) && isHeaderSafe(value.ticket);
}

function areVectors(value: unknown, dim: unknown): boolean {
  return Array.isArray(value) && value.every((vector) => Array.isArray(vector) && vector.length === dim);
}

function isSpace({ dim, metric, min_norm, max_norm, center, directions }: JsonObject): boolean {
  return (
    Number.isInteger(dim) &&
    (metric === "cosine" || metric === "euclidean") &&
    [min_norm, max_norm].every((norm) => norm == null || typeof norm === "number") &&
    (center == null || Array.isArray(center)) &&
    (directions == null || areVectors(directions, dim))
  );
}

function areParts(value: unknown): boolean {
  const isPart = (part: unknown) => isObject(part) && typeof part.name === "string" && isSpace(part);
  return Array.isArray(value) && value.length > 1 && value.length <= 4 && value.every(isPart);
}

/** Whatever else a newer gateway may ask for, this SDK cannot give. */
function isDeviceRequest(value: unknown): boolean {
  if (!isObject(value)) return false;
  const isKnownKind = value.kind === "browser" || (value.kind === "passkey" && typeof value.rp_id === "string");
  return isKnownKind && (value.action === "register" || value.action === "prove");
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

  async describe(): Promise<Description> {
    const session = await this.#retrying(callForJson, {
      method: "GET",
      url: `${this.#gateway}/v1/client/session`,
      bearer: this.token,
    });
    if (typeof session.version === "number" && !TEMPLATE_VERSIONS.includes(session.version)) throw unsupported();
    const { version, directions, parts } = session;
    const sound = isSpace(session) && (version !== 2 || directions) && (version === 3 ? areParts(parts) : !parts);
    if (!sound) throw malformed("session");
    if (session.device != null && !isDeviceRequest(session.device)) throw unsupported();
    if (session.liveness != null && session.liveness !== "turn") throw unsupported();
    return session as unknown as Description;
  }

  async claim({ parts, directions }: Description, claimId: string, device: DeviceProof | undefined): Promise<Claim> {
    const query = parts ? "?version=3" : directions ? "?version=2" : "";
    const body = { claim_id: claimId, device };
    const { mask_seed, parties } = await this.#retrying(callForJson, {
      method: "POST",
      url: `${this.#gateway}/v1/client/claim${query}`,
      bearer: this.token,
      body,
    });
    if (!Array.isArray(parties) || parties.length !== 2 || !parties.every(isParty)) throw malformed("list of parties");
    const seed = typeof mask_seed === "string" ? decodeBase64(mask_seed) : undefined;
    if (seed?.length !== SEED_BYTES) throw malformed("mask seed");
    return { seed, parties: [parties[0], parties[1]] };
  }

  /** Asked once, since nothing depends on an answer. */
  async isPasskeyDead(): Promise<boolean> {
    const call = { method: "GET", url: `${this.#gateway}/v1/client/passkey`, bearer: this.token } as const;
    return (await callForJson(call, this.signal)).dead === true;
  }

  upload({ url, ticket }: Party, bytes: Uint8Array<ArrayBuffer>): Promise<void> {
    return this.#retrying(callForNothing, { method: "POST", url, bearer: ticket, body: bytes });
  }

  #retrying<T>(send: (call: Call, signal: AbortSignal) => Promise<T>, call: Call): Promise<T> {
    return retrying(
      () => send(call, this.signal),
      this.signal,
      (attempt) => this.onRetry(call.url, attempt),
    );
  }
}
