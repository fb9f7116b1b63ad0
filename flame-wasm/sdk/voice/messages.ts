// What the page, the worker and the build say to each other. A change here needs a new ASSETS_FORMAT.
import type { Asset } from "../face/manifest.js";
import type { Hearing } from "./types.js";

export const TAP_NAME = "flame-tap";

export interface VoiceManifest {
  flame_assets: number;
  worker: Asset;
  tap: Asset;
  /** The face's own files, so that they are downloaded once. */
  runtime: Asset[];
  model: Asset[];
}

export interface VoiceBinaries {
  runtime: ArrayBuffer;
  model: ArrayBuffer;
}

export type Job =
  ({ task: "load" } & VoiceBinaries) | { task: "hear"; samples: Float32Array; sampleRate: number } | { task: "end" };

export interface Reply {
  /** The worker's ASSETS_FORMAT, in case a cache has served another version's script. */
  format: number;
  isReady?: true;
  hearing?: Hearing;
  embedding?: Float32Array;
  failure?: string;
}
