// A page that has the built package, under a strict Content-Security-Policy.
import { readFile } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import { join } from "node:path";
import type { Browser, BrowserContextOptions, Page } from "playwright-core";
import { root } from "../../../scripts/lib/paths.js";
import { listen, STRICT_CSP } from "../support/web.js";
import { toJpeg, type Picture } from "./pictures.js";

/** Returns true if it has answered. */
export type Route = (
  path: string,
  response: ServerResponse,
  request: IncomingMessage,
) => boolean | undefined | Promise<boolean | undefined>;

const HTML = `<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><meta name="color-scheme" content="light dark">
<title>Test</title><script type="module" src="/page.js"></script><main><h1>Log in</h1></main></html>`;

// Records every stream that the real getUserMedia hands out, to show that each is stopped.
const SCRIPT = `import * as face from "/dist/face.js";
Object.assign(window, { face, streams: [], violations: [] });
addEventListener("securitypolicyviolation", (event) => violations.push(event.violatedDirective));
const devices = navigator.mediaDevices, open = devices?.getUserMedia.bind(devices);
if (devices) devices.getUserMedia = async (wanted) => { const stream = await open(wanted); streams.push(stream); return stream; };`;

export async function serveSite(route?: Route, csp = STRICT_CSP) {
  const requests: string[] = [];
  const server = await listen(async (request, response) => {
    const path = new URL(request.url!, "http://127.0.0.1").pathname;
    requests.push(path);
    response.setHeader("content-security-policy", csp);
    if (await route?.(path, response, request)) return;
    const own = { "/": HTML, "/page.js": SCRIPT }[path];
    const file = path.replace(/^\/flame\//, "/dist/assets/");
    const body =
      own ?? (file.startsWith("/dist/") ? await readFile(join(root, file)).catch(() => undefined) : undefined);
    const type = path === "/" ? "text/html" : path.endsWith(".js") ? "text/javascript" : "application/octet-stream";
    response.writeHead(body ? 200 : 404, { "content-type": type }).end(body);
  });
  return { ...server, requests };
}

export type Site = Awaited<ReturnType<typeof serveSite>>;

export async function openPage(browser: Browser, url: string, options?: BrowserContextOptions) {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(90_000);
  await page.goto(url);
  return page;
}

export interface Answer {
  embedding: number[];
  /** "good", or the error's. */
  code: string;
  message?: string;
}

/** Calls `embedPhoto` in the page. */
export function embed(page: Page, photo: Picture | Buffer, options = {}): Promise<Answer> {
  const base64 = (Buffer.isBuffer(photo) ? photo : toJpeg(photo)).toString("base64");
  return page.evaluate(
    ([base64, options]) =>
      window.face.embedPhoto(new Blob([Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0))]), options).then(
        (embedding) => ({ code: "good", embedding: [...embedding] }),
        ({ code, message }) => ({ code, message, embedding: [] }),
      ),
    [base64, options] as const,
  );
}

/** The state of each camera track that the page has been given. */
export function tracks(page: Page): Promise<string[]> {
  return page.evaluate(() => window.streams.flatMap((stream) => stream.getTracks().map((track) => track.readyState)));
}

export function similarity(a: ArrayLike<number>, b: ArrayLike<number>) {
  let [dot, aa, bb] = [0, 0, 0];
  for (let index = 0; index < a.length; index++) {
    dot += a[index] * b[index];
    aa += a[index] ** 2;
    bb += b[index] ** 2;
  }
  return dot / Math.sqrt(aa * bb);
}
