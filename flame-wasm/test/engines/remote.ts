// Drives page.ts in any engine with no driver: the page takes its commands from the server that it came from.
import { EventEmitter, once } from "node:events";
import type { ServerResponse } from "node:http";
import { json } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { serveSite } from "../face/site.js";
import { listen } from "../support/web.js";
import type { Launcher } from "./launch.js";
import type { Commands, Reply } from "./page.js";

/** Browsers give up on a request that is silent for a minute, so a waiting page is sent round again. */
const IDLE_MS = 15_000;

async function bundlePage(): Promise<string> {
  const entryPoints = [fileURLToPath(new URL("page.ts", import.meta.url))];
  const { outputFiles } = await build({ entryPoints, format: "esm", write: false });
  return outputFiles[0].text
    .replace('"flame-auth"', '"/dist/index.js"')
    .replace('"flame-auth/face"', '"/dist/face.js"');
}

/** `photos` are served by name, and may be added to. Make one call at a time. */
export async function openRemote(launch: Launcher, photos: Map<string, Buffer>) {
  const script = await bundlePage();
  const questions = new EventEmitter();
  let waiting: ServerResponse | undefined;

  const site = await serveSite(async (path, response, request) => {
    if (path === "/page.js") {
      response.writeHead(200, { "content-type": "text/javascript" }).end(script);
    } else if (path.startsWith("/photos/")) {
      response.end(photos.get(decodeURIComponent(path.slice("/photos/".length))));
    } else if (path === "/next") {
      const reply = await json(request);
      waiting = response;
      questions.emit("asked", reply);
    } else {
      return false;
    }
    return true;
  });
  const proxy = await listen((_, response) => void response.writeHead(403).end());
  const browser = await launch(site.url, new URL(proxy.url));
  browser.ended.catch(() => undefined);

  function answer(command?: object) {
    waiting?.writeHead(command ? 200 : 204).end(JSON.stringify(command));
    waiting = undefined;
  }
  const idle = setInterval(() => answer(), IDLE_MS);
  const nextQuestion = async (): Promise<Reply> => (await Promise.race([once(questions, "asked"), browser.ended]))[0];

  return {
    requests: site.requests,
    /** Rejects with the `code` of the page's error. */
    async call<Name extends keyof Commands>(name: Name, ...args: Parameters<Commands[Name]>) {
      if (!waiting) await nextQuestion();
      answer({ name, args });
      const { value, error } = await nextQuestion();
      if (error) throw Object.assign(new Error(error.message), error);
      return value as Awaited<ReturnType<Commands[Name]>>;
    },
    async close() {
      clearInterval(idle);
      await browser.close();
      await Promise.all([site.close(), proxy.close()]);
    },
  };
}

export type Remote = Awaited<ReturnType<typeof openRemote>>;
