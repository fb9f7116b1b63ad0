// Downloads the runtime and the models, unpacks them, checks them against the manifest, and keeps them in Cache Storage.
import { FlameError } from "../errors.js";
import { ASSETS_FORMAT, MANIFEST_FILE, type Asset, type Manifest } from "./manifest.js";
import type { Binaries } from "./messages.js";

const CACHE = "flame-auth-face";
const STALL_MS = 30_000;
/** Parts that are downloaded at once: enough to keep the line busy, and the most that a cut can lose. */
const LANES = 3;
const REMEDY =
  "Run `npx flame-auth copy-assets public/flame`, and set `assets` to the path where that folder is served.";

type OnBytes = (count: number) => void;
type OnProgress = (loaded: number, total: number) => void;

/** The parts of an unfinished download by their hashes, for the next call where there is no cache. */
const arrived = new Map<string, ArrayBuffer>();

/** The folder's absolute URL, with its trailing slash. */
export function assetsFolder(assets: string | URL = "/flame/"): URL {
  const url = new URL(assets, document.baseURI);
  if (url.origin !== location.origin) {
    throw new FlameError(
      "invalid_argument",
      `The face assets must be served from the page's own origin, not ${url.origin}.`,
    );
  }
  return new URL(url.pathname.replace(/\/?$/, "/"), url);
}

/** The hash in the query keeps HTTP caches from mixing two releases. */
export function assetUrl(folder: URL, asset: Asset): URL {
  return new URL(`${asset.file}?v=${asset.sha256.slice(0, 16)}`, folder);
}

export async function fetchManifest<Listing = Manifest>(folder: URL): Promise<Listing> {
  const url = new URL(MANIFEST_FILE, folder);
  const text = new TextDecoder().decode(await download(url, "no-cache"));
  let manifest: Partial<Manifest> | null = null;
  try {
    manifest = JSON.parse(text) as Partial<Manifest> | null;
  } catch {
    // Reported below, like JSON that is some other manifest.
  }
  if (!manifest?.flame_assets)
    throw new FlameError("assets_missing", `${url} is not the manifest of the face assets. ${REMEDY}`);
  if (manifest.flame_assets !== ASSETS_FORMAT) throw otherVersion(folder);
  return manifest as Listing;
}

export function otherVersion(folder: URL): FlameError {
  return new FlameError(
    "assets_outdated",
    `${folder} holds the face assets of another version of flame-auth. ${REMEDY}`,
  );
}

export async function fetchBinaries(folder: URL, manifest: Manifest, onProgress: OnProgress): Promise<Binaries> {
  const files = [manifest.runtime, manifest.detector, manifest.embedder];
  const [runtime, detector, embedder] = await fetchFiles(folder, files, onProgress);
  return { runtime, detector, embedder };
}

/** Each file is a list of parts. Whatever else of this folder is in the cache is dropped. */
export async function fetchFiles(folder: URL, files: Asset[][], onProgress: OnProgress): Promise<ArrayBuffer[]> {
  const parts = files.flat();
  const total = sum(parts.map(({ bytes }) => bytes));
  const loaded = new Map<Asset, number>();
  const count = (part: Asset, bytes: number): void => {
    // A host that has the browser unpack a file gives more bytes than were sent.
    loaded.set(part, Math.min((loaded.get(part) ?? 0) + bytes, part.bytes));
    onProgress(sum([...loaded.values()]), total);
  };
  onProgress(0, total);

  // Private windows, plain HTTP and full disks may have no cache; then each visit downloads.
  const cache = await globalThis.caches?.open(CACHE).catch(() => undefined);
  const contents = new Map<Asset, ArrayBuffer>();
  await Promise.all(
    parts.map(async (part) => {
      const kept = arrived.get(part.sha256) ?? (await fromCache(cache, folder, part));
      if (!kept) return;
      contents.set(part, kept);
      count(part, part.bytes);
    }),
  );

  const missing = parts.filter((part) => !contents.has(part));
  const writes: unknown[] = [];
  const fetchPart = async (part: Asset): Promise<void> => {
    const fetched = await fetchAsset(folder, part, (bytes) => count(part, bytes), cache ? "no-store" : "no-cache");
    contents.set(part, fetched);
    arrived.set(part.sha256, fetched);
    writes.push(cache?.put(assetUrl(folder, part), new Response(fetched)).catch(() => undefined));
  };
  // A user who is told of a failure may reload at once, so what has arrived is stored first.
  await inLanes(missing, fetchPart).finally(() => Promise.all(writes));
  for (const { sha256 } of parts) arrived.delete(sha256);
  const current = parts.map((part) => assetUrl(folder, part).href);
  if (missing.length > 0) await dropStale(cache, folder, current).catch(() => undefined);

  return files.map((file) => concatenate(file.map((part) => contents.get(part)!)));
}

/** After a failure no more work is begun. */
async function inLanes(parts: Asset[], work: (part: Asset) => Promise<void>): Promise<void> {
  const waiting = [...parts];
  const lane = async (): Promise<void> => {
    for (let part = waiting.shift(); part; part = waiting.shift()) await work(part);
  };
  await Promise.all(Array.from({ length: LANES }, lane)).finally(() => waiting.splice(0));
}

function sum(numbers: number[]): number {
  return numbers.reduce((a, b) => a + b, 0);
}

function concatenate(buffers: ArrayBuffer[]): ArrayBuffer {
  const whole = new Uint8Array(sum(buffers.map(({ byteLength }) => byteLength)));
  let offset = 0;
  for (const buffer of buffers) {
    whole.set(new Uint8Array(buffer), offset);
    offset += buffer.byteLength;
  }
  return whole.buffer;
}

async function fromCache(cache: Cache | undefined, folder: URL, asset: Asset): Promise<ArrayBuffer | undefined> {
  const cached = await cache
    ?.match(assetUrl(folder, asset))
    .then((response) => response?.arrayBuffer())
    .catch(() => undefined);
  return cached && (await isIntact(cached, asset)) ? cached : undefined;
}

export async function fetchAsset(
  folder: URL,
  asset: Asset,
  onBytes?: OnBytes,
  httpCache: RequestCache = "no-cache",
): Promise<ArrayBuffer> {
  const url = assetUrl(folder, asset);
  const contents = await unpack(await download(url, httpCache, onBytes));
  if (!contents || !(await isIntact(contents, asset))) {
    throw new FlameError(
      "assets_outdated",
      `${url} is damaged, or not the file that ${MANIFEST_FILE} lists. ${REMEDY}`,
    );
  }
  return contents;
}

/** Goes by the first bytes, since a host that labels the file `Content-Encoding: gzip` has had the browser unpack it. */
async function unpack(bytes: ArrayBuffer): Promise<ArrayBuffer | undefined> {
  const [first, second] = new Uint8Array(bytes);
  if (first !== 0x1f || second !== 0x8b) return bytes;
  const unpacked = new Response(bytes).body?.pipeThrough(new DecompressionStream("gzip"));
  return new Response(unpacked).arrayBuffer().catch(() => undefined);
}

async function dropStale(cache: Cache | undefined, folder: URL, current: string[]): Promise<void> {
  for (const { url } of (await cache?.keys()) ?? []) {
    if (new URL(".", url).href === folder.href && !current.includes(url)) await cache?.delete(url);
  }
}

async function isIntact(bytes: ArrayBuffer, asset: Asset): Promise<boolean> {
  if (bytes.byteLength !== asset.unpackedBytes) return false;
  // Pages on plain HTTP have no hash function.
  if (!isSecureContext) return true;
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("") === asset.sha256;
}

async function download(url: URL, cache: RequestCache, onBytes?: OnBytes): Promise<ArrayBuffer> {
  const stalled = new AbortController();
  const watch = (): ReturnType<typeof setTimeout> => setTimeout(() => stalled.abort(), STALL_MS);
  let watchdog = watch();
  try {
    const response = await fetch(url, { cache, signal: stalled.signal });
    if (response.status >= 500) throw new Error(`HTTP ${response.status}`);
    if (!response.ok || !response.body) {
      throw new FlameError("assets_missing", `${url} answered HTTP ${response.status}. ${REMEDY}`, {
        status: response.status,
      });
    }
    const chunks: Uint8Array<ArrayBuffer>[] = [];
    const reader = response.body.getReader();
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      clearTimeout(watchdog);
      watchdog = watch();
      chunks.push(read.value);
      onBytes?.(read.value.length);
    }
    const bytes = await new Blob(chunks).arrayBuffer();
    // Servers of single-page apps answer every unknown path with their index page and status 200.
    if (/^\s*</.test(new TextDecoder().decode(bytes.slice(0, 256)))) {
      throw new FlameError(
        "assets_missing",
        `${url} is an HTML page, not a file of the face model: the asset path is wrong. ${REMEDY}`,
      );
    }
    return bytes;
  } catch (cause) {
    if (cause instanceof FlameError) throw cause;
    const reason = stalled.signal.aborted ? `nothing arrived for ${STALL_MS / 1000} s` : (cause as Error).message;
    throw new FlameError("network_error", `Could not download ${url}: ${reason}.`, { cause });
  } finally {
    clearTimeout(watchdog);
  }
}
