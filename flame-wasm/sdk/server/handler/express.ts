// The handler as Express middleware. It imports nothing of Node's, so that the same file runs on Workers.
import { MAX_BODY_BYTES } from "./body.js";
import type { FaceLogin, NodeRequest, NodeResponse } from "./types.js";

export function headersOf(req: NodeRequest): Headers {
  const headers = new Headers();
  for (const [name, values] of Object.entries(req.headers)) {
    // HTTP/2's own headers begin with a colon.
    if (!name.startsWith(":")) for (const value of [values ?? []].flat()) headers.append(name, value);
  }
  return headers;
}

async function bodyOf(req: NodeRequest): Promise<BodyInit> {
  const { body } = req;
  if (!req.readable) {
    if (body instanceof Uint8Array) return new Uint8Array(body);
    return typeof body === "string" ? body : JSON.stringify(body ?? {});
  }
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  let size = 0;
  // Leaving the loop would close the socket before the refusal is sent.
  for await (const chunk of req) {
    if (size <= MAX_BODY_BYTES) chunks.push(new Uint8Array(chunk));
    size += chunk.length;
  }
  return new Blob(chunks);
}

async function toRequest(req: NodeRequest, origin: string): Promise<Request> {
  const { method } = req;
  const path = new URL(req.originalUrl ?? req.url ?? "/", origin);
  const body = method === "POST" ? await bodyOf(req) : undefined;
  return new Request(origin + path.pathname + path.search, { method, headers: headersOf(req), body });
}

async function send(response: Response, res: NodeResponse): Promise<void> {
  const text = await response.text();
  if (res.headersSent) return;
  res.statusCode = response.status;
  // A callback may have set cookies through `res`.
  response.headers.forEach((value, name) =>
    name === "set-cookie" ? res.appendHeader(name, value) : res.setHeader(name, value),
  );
  res.end(text);
}

/** `origin` is a setting that `handle` has yet to check. */
export function expressAdapter(handle: FaceLogin["handle"], origin: () => unknown): FaceLogin["express"] {
  return async (req, res, next) => {
    try {
      const base = URL.canParse(String(origin())) ? new URL(String(origin())).origin : "null";
      const request = await toRequest(req, base === "null" ? "http://localhost" : base);
      const context = { req, res, address: req.ip ?? req.socket?.remoteAddress };
      await send(await handle(request, context), res);
    } catch (error) {
      if (next) return next(error);
      res.statusCode = 400;
      res.end("");
    }
  };
}
