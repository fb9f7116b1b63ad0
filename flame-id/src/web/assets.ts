// The face models, the elements, and the pages' own script and styles.
import { createReadStream, readdirSync, statSync } from "node:fs";
import { extname } from "node:path";
import { pipeline } from "node:stream/promises";
import { Problem } from "../problem.js";
import type { Visit } from "./visit.js";

/** Beside the bundle. */
const FOLDER = new URL("assets/", import.meta.url);

const TYPES: Record<string, string> = {
  ".js": "text/javascript; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".json": "application/json",
  ".svg": "image/svg+xml",
  ".txt": "text/plain; charset=utf-8",
};

const FILES = new Map(readdirSync(FOLDER).map((name) => [`/flame/${name}`, new URL(name, FOLDER)]));

export async function sendAsset({ req, res, url }: Visit): Promise<void> {
  const file = FILES.get(url.pathname);
  if (!file) throw new Problem("There is no such file.", 404);
  const { size, mtimeMs, ctimeMs } = statSync(file);
  // npm gives every file of every release one time of change.
  const tag = `"${size}-${Math.max(mtimeMs, ctimeMs)}"`;
  res.setHeader("etag", tag).setHeader("cache-control", "no-cache");
  if (req.headers["if-none-match"] === tag) return void res.writeHead(304).end();
  res.writeHead(200, {
    "content-type": TYPES[extname(url.pathname)] ?? "application/octet-stream",
    "content-length": size,
  });
  // The browser may leave half-way.
  await pipeline(createReadStream(file), res).catch(() => undefined);
}
