/** Raise this whenever the manifest or the messages between page and worker change. */
export const ASSETS_FORMAT = 2;

export const MANIFEST_FILE = "manifest.json";

export interface Asset {
  file: string;
  /** The size of the file as it is served, which for the runtime and the models is gzip. */
  bytes: number;
  unpackedBytes: number;
  /** Of the unpacked bytes. */
  sha256: string;
}

export interface Manifest {
  flame_assets: number;
  worker: Asset;
  runtime: Asset;
  detector: Asset;
  embedder: Asset;
}
