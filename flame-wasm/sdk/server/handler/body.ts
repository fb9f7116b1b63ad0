import { Refusal } from "./refusal.js";

export const MAX_BODY_BYTES = 16 * 1024;

export function joined(...parts: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

/** It stops once it has too many. */
export async function readBytes(request: Request): Promise<Uint8Array> {
  // A copy, so that the app's callbacks can still read the request.
  const reader = request.clone().body?.getReader();
  const chunks: Uint8Array[] = [];
  for (let size = 0; size <= MAX_BODY_BYTES;) {
    const chunk = (await reader?.read())?.value;
    if (!chunk) break;
    chunks.push(chunk);
    size += chunk.length;
  }
  return joined(...chunks);
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text || "{}");
  } catch {
    return undefined;
  }
}

export function parseBody(bytes: Uint8Array): Record<string, unknown> {
  if (bytes.length > MAX_BODY_BYTES)
    throw new Refusal(413, "body_too_large", `A body has at most ${MAX_BODY_BYTES} bytes.`);
  const body = parse(new TextDecoder().decode(bytes));
  if (typeof body !== "object" || body === null || Array.isArray(body))
    throw new Refusal(400, "invalid_request", "The body must be a JSON object.");
  return body as Record<string, unknown>;
}
