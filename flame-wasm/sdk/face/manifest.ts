/** Raise this whenever the manifest or the messages between page and worker change. */
export const ASSETS_FORMAT = 3;

export const MANIFEST_FILE = "manifest.json";

/** Within the assets. It has a manifest of its own, so a page that takes only a face reads nothing of it. */
export const VOICE_FOLDER = "voice";

export interface Asset {
  file: string;
  /** The size of the file as it is served, which for the runtime and the models is gzip. */
  bytes: number;
  unpackedBytes: number;
  /** Of the unpacked bytes. */
  sha256: string;
}

/** The runtime and the models come in parts, so that a cut download keeps what it has, whatever the host can do. */
export interface Manifest {
  flame_assets: number;
  worker: Asset;
  runtime: Asset[];
  detector: Asset[];
  embedder: Asset[];
}
