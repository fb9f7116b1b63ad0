import { FlameError, type FlameErrorCode } from "flame-auth";

/** Posts `body` to a route beside this page, by default under api/, or gets the route if there is none. */
export async function call<Answer>(route: string, body?: object, signal?: AbortSignal): Promise<Answer> {
  const request = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  const response = await fetch(route.includes("/") ? route : `api/${route}`, { ...request, signal }).catch(
    (cause: unknown) => {
      throw new FlameError("network_error", "Could not reach the demo's backend.", { cause });
    },
  );
  if (response.ok) return (await response.json()) as Answer;
  const { code = "unavailable", detail = `HTTP ${response.status}` } = (await response.json().catch(() => ({}))) as {
    code?: FlameErrorCode;
    detail?: string;
  };
  throw new FlameError(code, detail, { retryAfter: Number(response.headers.get("Retry-After")) || undefined });
}
