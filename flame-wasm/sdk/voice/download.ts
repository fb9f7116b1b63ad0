// Gets the voice model. Calls share one download for each assets folder.
import { throwIfAborted, unlessAborted } from "../face/abort.js";
import { assetsFolder, fetchFiles, fetchManifest } from "../face/assets.js";
import { VOICE_FOLDER } from "../face/manifest.js";
import { requireFeatures } from "../face/support.js";
import type { VoiceBinaries, VoiceManifest } from "./messages.js";
import type { VoiceLoadOptions, VoiceProgress } from "./types.js";

export interface VoiceModel {
  folder: URL;
  manifest: VoiceManifest;
  binaries: VoiceBinaries;
}

const downloads = new Map<string, Download>();

class Download {
  readonly model: Promise<VoiceModel>;
  readonly listeners = new Set<(event: VoiceProgress) => void>();
  /** For a caller who joins part-way. */
  progress: VoiceProgress | undefined;

  constructor(folder: URL) {
    this.model = this.#fetch(folder);
    // The next call starts afresh, so no failure is remembered.
    this.model.catch(() => downloads.delete(folder.href));
  }

  async #fetch(folder: URL): Promise<VoiceModel> {
    const manifest = await fetchManifest<VoiceManifest>(folder);
    const [runtime, model] = await fetchFiles(folder, [manifest.runtime, manifest.model], (loaded, total) => {
      this.progress = { stage: "downloading", loaded, total };
      for (const listener of this.listeners) listener(this.progress);
    });
    this.progress = undefined;
    return { folder, manifest, binaries: { runtime, model } };
  }
}

export async function downloadModel({ assets, signal, onProgress }: VoiceLoadOptions): Promise<VoiceModel> {
  requireFeatures("Voice capture");
  throwIfAborted(signal);
  const folder = new URL(`${VOICE_FOLDER}/`, assetsFolder(assets));
  const download = downloads.get(folder.href) ?? new Download(folder);
  downloads.set(folder.href, download);

  // The download is shared, so one caller's faulty callback must not fail it for the others.
  const listener = (event: VoiceProgress): void => queueMicrotask(() => onProgress?.(event));
  download.listeners.add(listener);
  if (download.progress) listener(download.progress);
  const model = await unlessAborted(download.model, signal).finally(() => download.listeners.delete(listener));
  onProgress?.({ stage: "ready" });
  return model;
}

/** Downloads the model ahead of time, for instance while the face is taken. Capture does it by itself otherwise. */
export async function loadVoiceModel(options: VoiceLoadOptions = {}): Promise<void> {
  await downloadModel(options);
}
