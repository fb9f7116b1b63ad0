// Holds every request of a browser to a short list of what may leave it.
import type { Page, Request } from "playwright-core";
import { similarity } from "../../flame-wasm/test/face/site.js";
import type { Demo } from "./demo.js";

const DIM = 128;
const PAGE_FILE =
  /^\/(|main\.js|icon\.svg|\w+\.css|api\/(status|details)|face\/devices|flame\/[\w.]+(\?v=[0-9a-f]{16})?)$/;
const CLAIM =
  /^\{"claim_id":"[0-9a-f]{32}"(,"device":\{"type":"key","public_key":"[\w-]{122}","signature":"[\w-]{86}"\})?\}$/;
const FORM =
  /^\{(|"username":"\w{1,12}"(,"consent":"on")?|"link":"[\w-]{100,250}"|"(attempt|device)":"[\w-]{1,40}")\}$/;
const BROWSER_HEADER =
  /^(accept|sec-|if-|(host|connection|origin|referer|user-agent|cache-control|pragma|upgrade-insecure-requests|content-type|content-length)$)/;
const OUR_HEADERS: Record<string, RegExp> = {
  authorization: /^Bearer [\w.-]{1,128}$/,
  cookie: /^(flame-(demo|demo-cheat|device|fresh|(attempt|code)\.[\w-]{12})=[\w.%-]{1,700}(; |$))+$/,
};

/** The correlation of an upload's 16-bit words with an embedding. By chance it is 0 ± 0.09. */
function resemblance(upload: Buffer, embedding: number[]): number {
  const centred = (values: number[]) => values.map((value) => value - values.reduce((sum, each) => sum + each) / DIM);
  const words = Array.from({ length: DIM }, (_, index) => upload.readUInt16LE(2 * index));
  return Math.abs(similarity(centred(words), centred(embedding)));
}

export function watchTraffic(page: Page, demo: Demo) {
  const requests: { request: Request; headers: Promise<Record<string, string>> }[] = [];
  const sockets: string[] = [];
  page
    .context()
    .on("request", (request) =>
      requests.push({ request, headers: request.allHeaders().catch(() => request.headers()) }),
    );
  page.on("websocket", (socket) => sockets.push(socket.url()));

  function isAllowed(request: Request, embeddings: number[][]): boolean {
    const { origin, pathname, search } = new URL(request.url());
    const [call, body] = [`${request.method()} ${pathname}${search}`, request.postDataBuffer() ?? Buffer.of()];
    if (origin === demo.url) {
      return request.method() === "GET"
        ? PAGE_FILE.test(pathname + search)
        : /^POST \/(api|face)\/[a-z-]{1,16}$/.test(call) && FORM.test(String(body));
    }
    if (origin === demo.flame.url) {
      return (
        call === "GET /v1/client/session" || (call === "POST /v1/client/claim?version=2" && CLAIM.test(String(body)))
      );
    }
    const isUpload =
      demo.flame.partyUrls.includes(origin) && call === "POST /v1/upload" && body.length === 2 * DIM + 16;
    return isUpload && embeddings.every((embedding) => resemblance(body, embedding) < 0.55);
  }

  return {
    uploadsTo: (party: number) =>
      requests
        .filter(({ request }) => request.url().startsWith(`${demo.flame.partyUrls[party]}/`))
        .map(({ request }) => request.postDataBuffer()!),

    /** The requests that are not on the list, given the embeddings that the page has made. */
    async strays(embeddings: number[][]): Promise<string[]> {
      const strays = [...sockets];
      for (const { request, headers } of requests) {
        const odd = Object.entries(await headers).filter(
          ([name, value]) => !BROWSER_HEADER.test(name) && !OUR_HEADERS[name]?.test(value),
        );
        if (odd.length > 0 || !isAllowed(request, embeddings))
          strays.push([request.url(), ...odd.map(([name]) => name)].join(" "));
      }
      return strays;
    },
  };
}
