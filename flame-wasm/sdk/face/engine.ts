// The page's handle on the worker that runs the models. Calls share one worker for each assets folder.
import { FlameError } from "../errors.js";
import { throwIfAborted, unlessAborted } from "./abort.js";
import { assetsFolder, assetUrl, fetchAsset, fetchBinaries, fetchManifest, otherVersion } from "./assets.js";
import { ASSETS_FORMAT, type Asset } from "./manifest.js";
import type { Analysis, Job, Reply, Request } from "./messages.js";
import { requireBrowser } from "./support.js";
import type { FaceProgress, LoadOptions } from "./types.js";

const engines = new Map<string, Engine>();

export class Engine {
  readonly ready: Promise<void>;
  readonly listeners = new Set<(event: FaceProgress) => void>();
  /** How far the download is, for a caller who joins it part-way. */
  progress: FaceProgress | undefined;
  readonly #folder: URL;
  readonly #pending = new Map<number, { resolve: (analysis: Analysis) => void; reject: (error: unknown) => void }>();
  #worker: Worker | undefined;
  #failure: unknown;
  #nextId = 0;

  constructor(folder: URL) {
    this.#folder = folder;
    this.ready = this.#start().catch((error: unknown) => {
      this.stop(error);
      throw error;
    });
  }

  run(job: Job, transfer: Transferable[] = []): Promise<Analysis> {
    return new Promise((resolve, reject) => {
      if (this.#failure) return reject(this.#failure);
      const request: Request = { id: this.#nextId++, job };
      this.#pending.set(request.id, { resolve, reject });
      this.#worker?.postMessage(request, transfer);
    });
  }

  /** Fails what is under way. The next call starts afresh, so no failure is remembered. */
  stop(reason: unknown): void {
    this.#failure ??= reason;
    if (engines.get(this.#folder.href) === this) engines.delete(this.#folder.href);
    this.#worker?.terminate();
    this.#worker = undefined;
    for (const { reject } of this.#pending.values()) reject(reason);
    this.#pending.clear();
  }

  async #start(): Promise<void> {
    const manifest = await fetchManifest(this.#folder);
    // The worker starts while the rest is read.
    if (!this.#failure) this.#spawn(manifest.worker);
    const binaries = await fetchBinaries(this.#folder, manifest, (loaded, total) => {
      this.progress = { stage: "downloading", loaded, total };
      for (const listener of this.listeners) listener(this.progress);
    });
    this.progress = undefined;
    await this.run({ task: "load", ...binaries }, [binaries.runtime, binaries.detector, binaries.embedder]);
  }

  #spawn(script: Asset): void {
    const url = assetUrl(this.#folder, script);
    const fail = (cause: unknown): void => {
      const advice = "It must be served as JavaScript, and a Content-Security-Policy needs worker-src 'self'.";
      // A worker that fails to load gives no reason, but fetching its script may.
      fetchAsset(this.#folder, script).then(
        () => this.stop(new FlameError("model_failed", `The worker ${url} did not run. ${advice}`, { cause })),
        (reason: unknown) => this.stop(reason),
      );
    };
    try {
      this.#worker = new Worker(url, { type: "module", name: "flame-face" });
    } catch (cause) {
      return fail(cause);
    }
    this.#worker.onerror = fail;
    this.#worker.onmessage = ({ data: { id, format, analysis, failure } }: MessageEvent<Reply>): void => {
      if (format !== ASSETS_FORMAT) return this.stop(otherVersion(this.#folder));
      const error = failure && new FlameError(failure.code, failure.message);
      // The runtime's memory is not to be trusted after one of its own failures.
      if (error?.code === "model_failed") return this.stop(error);
      if (error) this.#pending.get(id)?.reject(error);
      else this.#pending.get(id)?.resolve(analysis as Analysis);
      this.#pending.delete(id);
    };
  }
}

export async function startEngine({ assets, signal, onProgress }: LoadOptions): Promise<Engine> {
  requireBrowser();
  throwIfAborted(signal);
  const folder = assetsFolder(assets);
  const engine = engines.get(folder.href) ?? new Engine(folder);
  engines.set(folder.href, engine);

  // The download is shared, so one caller's faulty callback must not fail it for the others.
  const listener = (event: FaceProgress): void => queueMicrotask(() => onProgress?.(event));
  engine.listeners.add(listener);
  if (engine.progress) listener(engine.progress);
  try {
    await unlessAborted(engine.ready, signal);
  } finally {
    engine.listeners.delete(listener);
  }
  onProgress?.({ stage: "ready" });
  return engine;
}

/** Downloads and starts the models ahead of time. Capture does it by itself otherwise. */
export async function loadFaceModel(options: LoadOptions = {}): Promise<void> {
  await startEngine(options);
}

/** `loadFaceModel` for when the user only shows intent: it does nothing under Save-Data, and leaves any failure to the real call. */
export async function preloadFaceModel(options: LoadOptions = {}): Promise<void> {
  const { connection } = (globalThis.navigator ?? {}) as { connection?: { saveData?: boolean } };
  if (!connection?.saveData) await startEngine(options).catch(() => undefined);
}

/** Stops the worker and frees its memory. Calls under way reject with `aborted`. */
export function unloadFaceModel(): void {
  for (const engine of engines.values()) engine.stop(new FlameError("aborted", "The face model was unloaded."));
}
