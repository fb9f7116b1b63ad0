/** Raise this whenever the manifest or the messages between page and worker change. */
export const ASSETS_FORMAT = 1;

export const MANIFEST_FILE = "manifest.json";

export interface Asset {
  file: string;
  bytes: number;
  sha256: string;
}

export interface Manifest {
  flame_assets: number;
  worker: Asset;
  runtime: Asset;
  detector: Asset;
  embedder: Asset;
}
