// The handler as Express middleware. It imports nothing of Node's, so that the same file runs on Workers.
import { joined, MAX_BODY_BYTES } from "./body.js";
import { utf8 } from "./seal.js";
import type { FaceLogin, HandleContext, NodeRequest, NodeResponse } from "./types.js";

/** Not yet a `Response`, since its streams are slow in Node. */
export interface Answer {
  status: number;
  headers: Headers;
  text: string;
}

type Serve = (request: Request, context: HandleContext, body?: Uint8Array) => Promise<Answer>;

export function headersOf(req: NodeRequest): Headers {
  const headers = new Headers();
  for (const [name, values] of Object.entries(req.headers)) {
    // HTTP/2's own headers begin with a colon.
    if (!name.startsWith(":")) for (const value of [values ?? []].flat()) headers.append(name, value);
  }
  return headers;
}

async function bodyOf(req: NodeRequest): Promise<Uint8Array<ArrayBuffer>> {
  const { body } = req;
  if (!req.readable) {
    if (body instanceof Uint8Array) return new Uint8Array(body);
    return utf8(typeof body === "string" ? body : JSON.stringify(body ?? {}));
  }
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Leaving the loop would close the socket before the refusal is sent.
  for await (const chunk of req) {
    if (size <= MAX_BODY_BYTES) chunks.push(chunk);
    size += chunk.length;
  }
  return joined(...chunks);
}

function toRequest(req: NodeRequest, origin: string, body: BodyInit | undefined): Request {
  const path = new URL(req.originalUrl ?? req.url ?? "/", origin);
  return new Request(origin + path.pathname + path.search, { method: req.method, headers: headersOf(req), body });
}

function send({ status, headers, text }: Answer, res: NodeResponse): void {
  if (res.headersSent) return;
  res.statusCode = status;
  // A callback may have set cookies through `res`.
  headers.forEach((value, name) =>
    name === "set-cookie" ? res.appendHeader(name, value) : res.setHeader(name, value),
  );
  res.end(text);
}

/** `origin` is a setting that `serve` has yet to check. */
export function expressAdapter(serve: Serve, origin: () => unknown): FaceLogin["express"] {
  return async (req, res, next) => {
    try {
      const base = URL.canParse(String(origin())) ? new URL(String(origin())).origin : "null";
      const body = req.method === "POST" ? await bodyOf(req) : undefined;
      const request = toRequest(req, base === "null" ? "http://localhost" : base, body);
      const context = { req, res, address: req.ip ?? req.socket?.remoteAddress };
      send(await serve(request, context, body), res);
    } catch (error) {
      if (next) return next(error);
      res.statusCode = 400;
      res.end("");
    }
  };
}
