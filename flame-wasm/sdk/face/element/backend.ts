// Calls to the page's own backend, and what its answers mean.
import { FlameError, type FlameErrorCode } from "../../errors.js";
import type { LoginResult } from "./types.js";

const TIMEOUT_MS = 60_000;

export const JSON_HEADERS = { "Content-Type": "application/json" };

/** A POST, or a GET where there is no body. */
export async function call(url: string, body: object | undefined, signal: AbortSignal): Promise<unknown> {
  const request = new AbortController();
  const timer = setTimeout(
    () => request.abort(new FlameError("timeout", `${url} did not answer in ${TIMEOUT_MS / 1000} s.`)),
    TIMEOUT_MS,
  );
  const abort = (): void => request.abort();
  signal.addEventListener("abort", abort);
  try {
    const post = body && { method: "POST", headers: JSON_HEADERS, body: JSON.stringify(body) };
    const response = await fetch(url, { ...post, signal: request.signal });
    const answer: unknown = await response.json().catch(() => undefined);
    if (response.ok) return answer;

    const code = (textOf(answer, "code") ?? "backend_error") as FlameErrorCode;
    const message = textOf(answer, "detail") ?? `${url} answered HTTP ${response.status}.`;
    const retryAfter = Number(response.headers.get("Retry-After")) || undefined;
    throw new FlameError(code, message, { status: response.status, retryAfter });
  } catch (cause) {
    throw cause instanceof FlameError ? cause : new FlameError("network_error", `Could not reach ${url}.`, { cause });
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", abort);
  }
}

/** One of the handler's routes, under an element's `api`. */
export function routeOf(element: Element, route: string): string {
  const api = element.getAttribute("api");
  if (!api) throw new FlameError("invalid_argument", `<${element.localName}> needs an api attribute.`);
  return `${api.replace(/\/+$/, "")}/${route}`;
}

export function tokenOf(answer: unknown): string {
  const token = typeof answer === "string" ? answer : textOf(answer, "client_token");
  if (!token) throw refusalIn(answer, "Beginning a session must give JSON with a `client_token`.");
  return token;
}

export function addDeviceUrlOf(answer: unknown): string | undefined {
  return textOf(answer, "add_device_url");
}

export function partiesOf(answer: unknown): unknown {
  return (answer as { parties?: unknown }).parties ?? undefined;
}

export function resultOf(answer: unknown): LoginResult {
  if (!textOf(answer, "outcome")) throw refusalIn(answer, "Finishing a session must give JSON with an `outcome`.");
  return answer as LoginResult;
}

/** Seconds until the result's `retry_at`, if that is still to come. */
export function waitIn(result: LoginResult): number | undefined {
  const seconds = (Date.parse(textOf(result, "retry_at") ?? "") - Date.now()) / 1000;
  return seconds > 0 ? seconds : undefined;
}

/** A Server Action returns its refusal, since what it throws is hidden from the page. */
function refusalIn(answer: unknown, otherwise: string): FlameError {
  const code = textOf(answer, "code") as FlameErrorCode | undefined;
  if (!code) return new FlameError("backend_error", otherwise);
  return new FlameError(code, textOf(answer, "detail") ?? `The backend refused with ${code}.`, {
    retryAfter: retryAfterOf(answer),
  });
}

/** What the page's callbacks throw keeps its `code`, which picks the text that is shown. */
export function asFlameError(cause: unknown): FlameError {
  if (cause instanceof FlameError) return cause;
  const code = (textOf(cause, "code") ?? "backend_error") as FlameErrorCode;
  return new FlameError(code, textOf(cause, "message") ?? String(cause), { cause, retryAfter: retryAfterOf(cause) });
}

function retryAfterOf(value: unknown): number | undefined {
  const seconds = (value as { retryAfter?: unknown } | null | undefined)?.retryAfter;
  return typeof seconds === "number" ? seconds : undefined;
}

export function textOf(value: unknown, field: string): string | undefined {
  const text = (value as Record<string, unknown> | null | undefined)?.[field];
  return typeof text === "string" ? text : undefined;
}
