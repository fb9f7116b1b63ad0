// Serves the pages that were written against release 0.2, with a backend for them.
import { readFile } from "node:fs/promises";
import { extname, join } from "node:path";
import { json } from "node:stream/consumers";
import { build } from "esbuild";
import type { TestContext } from "vitest";
import { listen } from "../../flame-wasm/test/support/web.js";
import { root } from "../../scripts/lib/paths.js";
import { entriesOf } from "./entries.js";
import type { Site } from "./site.js";
import { TODAY, type Version } from "./versions.js";

export const PAGES = join(root, "compat/programs/0.2");

const ASSETS = "/static/face/";
const TYPES: Record<string, string> = { ".html": "text/html", ".css": "text/css", ".js": "text/javascript" };

async function bundle(script: string, version: Version): Promise<Uint8Array> {
  const alias = Object.fromEntries(entriesOf(version.folder).map(({ name, code }) => [name, code]));
  const { outputFiles } = await build({
    entryPoints: [join(PAGES, script)],
    bundle: true,
    format: "esm",
    jsx: "automatic",
    nodePaths: [join(root, "node_modules")],
    // Today's package is found by its name, as users find it.
    alias: version === TODAY ? {} : alias,
    write: false,
  });
  return outputFiles[0].contents;
}

/** The application has `version` of the npm package, until another is put in its place. It uses the collection "faces". */
export async function startWebApp(test: TestContext, site: Site, version: Version) {
  const app = { version, url: "", posted: [] as unknown[] };
  let session = "";

  async function answer(path: string, body: { name: string }): Promise<object> {
    const { client } = site.backend(app.version);
    if (path === "/finish") return client.redeem(session);
    app.posted.push(body);
    const kind = path === "/begin/enroll" ? "enroll" : "verify";
    const { id, client_token } = await client.createSession("faces", { kind, subject: body.name });
    session = id;
    return { client_token };
  }

  function file(path: string): Promise<Uint8Array> {
    if (path.startsWith(ASSETS)) return readFile(join(app.version.folder, "dist/assets", path.slice(ASSETS.length)));
    return extname(path) === ".js" ? bundle(path, app.version) : readFile(join(PAGES, path));
  }

  const server = await listen(async (request, response) => {
    const path = new URL(request.url!, "http://localhost").pathname;
    try {
      const isPost = request.method === "POST";
      const body = isPost ? JSON.stringify(await answer(path, (await json(request)) as never)) : await file(path);
      response.writeHead(200, { "content-type": TYPES[extname(path)] ?? "application/octet-stream" }).end(body);
    } catch (error) {
      const { status = 404, code, message } = error as { status?: number; code?: string; message: string };
      response.writeHead(status).end(JSON.stringify({ code, detail: message }));
    }
  });
  test.onTestFinished(server.close);
  // A passkey needs a host name.
  app.url = server.url.replace("127.0.0.1", "localhost");
  return app;
}
