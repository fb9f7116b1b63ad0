import { Refusal } from "./refusal.js";

export const MAX_BODY_BYTES = 16 * 1024;

async function readText(request: Request): Promise<string> {
  // A copy, so that the app's callbacks can still read the request.
  const reader = request.clone().body?.getReader();
  const decoder = new TextDecoder();
  let text = "";
  let size = 0;
  for (let chunk = await reader?.read(); chunk?.value; chunk = await reader?.read()) {
    size += chunk.value.length;
    if (size > MAX_BODY_BYTES) throw new Refusal(413, "body_too_large", `A body has at most ${MAX_BODY_BYTES} bytes.`);
    text += decoder.decode(chunk.value, { stream: true });
  }
  return text;
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text || "{}");
  } catch {
    return undefined;
  }
}

export async function readBody(request: Request): Promise<Record<string, unknown>> {
  const body = parse(await readText(request));
  if (typeof body !== "object" || body === null || Array.isArray(body))
    throw new Refusal(400, "invalid_request", "The body must be a JSON object.");
  return body as Record<string, unknown>;
}
