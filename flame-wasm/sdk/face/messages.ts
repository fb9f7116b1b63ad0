// What the page and the worker say to each other. A change here needs a new ASSETS_FORMAT.
import type { FlameErrorCode } from "../errors.js";
import type { Guidance } from "./types.js";

export interface Binaries {
  runtime: ArrayBuffer;
  detector: ArrayBuffer;
  embedder: ArrayBuffer;
}

export type Job =
  | ({ task: "load" } & Binaries)
  | { task: "frame"; frame: ImageBitmap; embed: boolean }
  | { task: "photo"; photo: Blob; lenient: boolean };

export interface Analysis {
  guidance: Guidance;
  /** Present when one was asked for and the guidance is "good". */
  embedding?: Float32Array;
}

export interface Request {
  id: number;
  job: Job;
}

export type Reply = { id: number; analysis?: Analysis; failure?: { code: FlameErrorCode; message: string } };
