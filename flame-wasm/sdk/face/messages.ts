// What the page and the worker say to each other. A change here needs a new ASSETS_FORMAT.
import type { FlameErrorCode } from "../errors.js";
import type { Advice } from "./types.js";

export interface Binaries {
  runtime: ArrayBuffer;
  detector: ArrayBuffer;
  embedder: ArrayBuffer;
}

export interface FrameRequest {
  embed: boolean;
  /** The head is meant to be turning, so one that is seen from the side or blurred is embedded too. */
  isTurning: boolean;
}

export type Job =
  | ({ task: "load" } & Binaries)
  | ({ task: "frame"; frame: ImageBitmap } & FrameRequest)
  | { task: "photo"; photo: Blob; lenient: boolean };

export interface Analysis {
  advice: Advice;
  /** How far the head in a camera frame is turned to its own left, if its landmarks can be believed. */
  yaw?: number;
  /** Present when one was asked for and the face is good enough. */
  embedding?: Float32Array;
}

export interface Request {
  id: number;
  job: Job;
}

export interface Reply {
  id: number;
  /** The worker's ASSETS_FORMAT, in case a cache has served another version's script. */
  format: number;
  analysis?: Analysis;
  failure?: { code: FlameErrorCode; message: string };
}
