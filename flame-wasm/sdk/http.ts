import { watchForBlocks } from "./blocked.js";
import { FlameError, type FlameErrorCode } from "./errors.js";

/** The part of `fetch` that the SDK uses. It must follow no redirect, and must stop when `signal` aborts. */
export type Fetch = (url: string, request: FetchRequest) => Promise<FetchResponse>;

interface FetchRequest extends RequestInit {
  headers: Record<string, string>;
  body?: Uint8Array<ArrayBuffer> | string;
  signal: AbortSignal;
}

interface FetchResponse {
  type?: string;
  status: number;
  headers: { get(name: string): string | null };
  text(): Promise<string>;
}

export interface Call {
  method: "GET" | "POST" | "PATCH" | "DELETE";
  url: string;
  bearer?: string;
  idempotencyKey?: string;
  /** Bytes go as they are, anything else as JSON. */
  body?: Uint8Array<ArrayBuffer> | object;
  fetch?: Fetch;
}

export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null;
}

export function isHttpUrl(value: unknown): value is string {
  try {
    const url = new URL(value as string);
    return typeof value === "string" && /^https?:$/.test(url.protocol) && !url.username && !url.password;
  } catch {
    return false;
  }
}

/** Whether a secret can go in a header. If not, fetch would quote it in its own error. */
export function isHeaderSafe(value: unknown): value is string {
  return typeof value === "string" && /^[ -~]+$/.test(value);
}

function parseObject(text: string): JsonObject | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

function notFlame(url: string, { status }: FetchResponse): FlameError {
  return new FlameError(
    "invalid_response",
    `${new URL(url).origin} answered HTTP ${status}, but not as a FLAME server does. Check the address.`,
    { status },
  );
}

function refusal(url: string, response: FetchResponse, problem: JsonObject | undefined): FlameError {
  const { status } = response;
  const seconds = response.headers.get("retry-after") ?? "";
  const options = { status, retryAfter: /^\d+$/.test(seconds) ? Number(seconds) : undefined };
  if (typeof problem?.code === "string") {
    return new FlameError(problem.code as FlameErrorCode, String(problem.detail ?? problem.code), options);
  }
  // A proxy answers in its own words when the server behind it is down.
  if (status >= 502 && status <= 504)
    return new FlameError("unavailable", `${new URL(url).origin} is unavailable (HTTP ${status}).`, options);
  return notFlame(url, response);
}

function requestOf({ method, bearer, idempotencyKey, body }: Call, signal: AbortSignal): FetchRequest {
  const binary = body instanceof Uint8Array;
  const headers: Record<string, string> = {};
  if (bearer) headers.authorization = `Bearer ${bearer}`;
  if (idempotencyKey) headers["idempotency-key"] = idempotencyKey;
  if (body) headers["content-type"] = binary ? "application/octet-stream" : "application/json";
  return {
    method,
    headers,
    signal,
    body: binary ? (body as Uint8Array<ArrayBuffer>) : JSON.stringify(body),
    // A redirect could carry off the API key, or bring an upload to the gateway, which can unmask it.
    // Cloudflare Workers refuse "error", and with an old compatibility date any `cache`.
    redirect: "manual",
    credentials: "omit",
    ...("cache" in Request.prototype && { cache: "no-store" }),
  };
}

/** Browsers hide a redirect's status. */
function isRedirect({ type, status }: FetchResponse): boolean {
  return type === "opaqueredirect" || (status >= 300 && status < 400);
}

/** One request that must succeed. Returns the answer's text. */
export async function exchange(call: Call, signal: AbortSignal): Promise<{ response: FetchResponse; text: string }> {
  const url = new URL(call.url);
  const request = requestOf(call, signal);
  const blocks = watchForBlocks(url);
  let response: FetchResponse;
  let text: string;
  try {
    response = await (call.fetch ?? fetch)(call.url, request);
    text = await response.text();
  } catch (cause) {
    signal.throwIfAborted();
    throw new FlameError("network_error", `Could not reach ${url.origin}. ${await blocks.advice()}`.trim(), { cause });
  } finally {
    blocks.stop();
  }
  if (isRedirect(response))
    throw new FlameError(
      "network_error",
      `${url.origin} answered with a redirect, which is never followed. Use the server's final address.`,
    );
  if (response.status >= 400) throw refusal(call.url, response, parseObject(text));
  return { response, text };
}

/** A request that is answered with a JSON object. */
export async function callForJson(call: Call, signal: AbortSignal): Promise<JsonObject> {
  const { response, text } = await exchange(call, signal);
  const answer = parseObject(text);
  if (!answer) throw notFlame(call.url, response);
  return answer;
}

/** A request that is answered with 204. A catch-all page's 200 must not pass for that. */
export async function callForNothing(call: Call, signal: AbortSignal): Promise<void> {
  const { response } = await exchange(call, signal);
  if (response.status !== 204) throw notFlame(call.url, response);
}
