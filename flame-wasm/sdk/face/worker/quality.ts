// Decides whether a face is good enough, and if not, what the user should change first.
import type { Problem } from "../problems.js";
import { yawOf, type Face } from "./detect.js";
import { alignment, SIDE } from "./embed.js";
import { centroid, distance, toLuma, type Point, type Region } from "./pixels.js";
import { shrinkWhole } from "./resample.js";

/** Below this, what the detector found may be a pattern, a hand or a mostly hidden face. */
export const CERTAIN_SCORE = 0.8;
/** Pixels across the face, below which it would be enlarged to twice its size for the model. */
const MIN_SIZE = 56;
/** Of the shorter side of a camera frame. A photo's owner cannot step closer, so only pixels count there. */
const MIN_SHARE_OF_FRAME = 0.2;
/** A second face counts from this share of the first one's size; a smaller one is a passer-by. */
const RIVAL_SIZE = 0.6;
/** Someone half out of the picture is not who it was taken of, unless they are much the nearer. */
const EDGE_WEIGHT = 0.55;
/** Darkness is judged on the brightest twentieth of the face, which depends less on skin tone than the mean does. */
const MIN_HIGHLIGHT = 45;
const MAX_MEDIAN = 248;
const MIN_SHARPNESS = 0.25;
const MAX_YAW = 0.45;
/** The share of a face that may lie outside the picture. A crop at the brows loses about a quarter. */
const MAX_MISSING = 0.17;

/** From the brows to the mouth of an aligned face, without hair or background. */
const INNER: Region = { x: 28, y: 38, width: 56, height: 62 };
/** From the top of the forehead to the chin. */
const WHOLE: Region = { x: 14, y: 14, width: 84, height: 98 };

export function centralFace(faces: Face[], image: ImageBitmap): Face {
  const middle = { x: image.width / 2, y: image.height / 2 };
  return faces.reduce((a, b) => (distance(b.center, middle) < distance(a.center, middle) ? b : a));
}

export function largestFace(faces: Face[], image: ImageBitmap): Face {
  return faces.reduce((a, b) => (weight(b, image) > weight(a, image) ? b : a));
}

/** Whether the picture might as well be of another of its faces. */
export function hasRival(main: Face, faces: Face[], image: ImageBitmap): boolean {
  const believed = faces.filter((face) => face !== main && face.score >= Math.min(CERTAIN_SCORE, main.score));
  return believed.some((face) => weight(face, image) >= RIVAL_SIZE * weight(main, image));
}

function weight({ center, size }: Face, image: ImageBitmap): number {
  return size * (roomAround(center, image) < 0.5 * size ? EDGE_WEIGHT : 1);
}

function roomAround({ x, y }: Point, image: ImageBitmap): number {
  return Math.min(x, y, image.width - x, image.height - y);
}

/** Why nothing was found: darkness is the one cause that shows without a face. */
export function emptyProblem(image: ImageBitmap): Problem {
  // A thumbnail that is under a pixel across would be partly the black outside the image.
  const side = Math.max(64, image.width / image.height, image.height / image.width);
  return percentile(toLuma(shrinkWhole(image, side).picture), 0.99) < MIN_HIGHLIGHT ? "too_dark" : "no_face";
}

export function placementProblem({ size, landmarks }: Face, image: ImageBitmap, isLive: boolean): Problem | undefined {
  if (size < MIN_SIZE || (isLive && size < MIN_SHARE_OF_FRAME * Math.min(image.width, image.height))) return "too_far";
  const samples = samplesOf(landmarks);
  const isCutOff = (points: Point[]): boolean =>
    points.filter((point) => roomAround(point, image) < 0).length > MAX_MISSING * points.length;
  if (!isCutOff(samples) && landmarks.every((point) => roomAround(point, image) >= 0.08 * size)) return undefined;

  // It is too close if it would not fit in the middle either.
  const middle = centroid(samples);
  const moved = samples.map(({ x, y }) => ({ x: x - middle.x + image.width / 2, y: y - middle.y + image.height / 2 }));
  return isCutOff(moved) ? "too_close" : "off_center";
}

/** Points of the picture, spread evenly over the whole face. */
function samplesOf(landmarks: Point[]): Point[] {
  const { a, b, c, d, e, f } = alignment(landmarks).inverse();
  const spread = (start: number, length: number): number[] =>
    Array.from({ length: 28 }, (_, step) => start + ((step + 0.5) * length) / 28);
  return spread(WHOLE.y, WHOLE.height).flatMap((y) =>
    spread(WHOLE.x, WHOLE.width).map((x) => ({ x: a * x + c * y + e, y: b * x + d * y + f })),
  );
}

export function exposureProblem(aligned: ImageData): Problem | undefined {
  const luma = toLuma(aligned);
  const inner = innerValues((at) => luma[at]);
  if (percentile(inner, 0.95) < MIN_HIGHLIGHT) return "too_dark";
  return percentile(inner, 0.5) > MAX_MEDIAN ? "too_bright" : undefined;
}

export function clarityProblem(face: Face, aligned: ImageData): Problem | undefined {
  if (Math.abs(yawOf(face)) > MAX_YAW) return "turned_away";
  if (sharpness(toLuma(aligned)) < MIN_SHARPNESS) return "blurred";
  return face.score < CERTAIN_SCORE ? "no_face" : undefined;
}

function innerValues(valueAt: (at: number) => number): Float32Array {
  const { x, y, width, height } = INNER;
  return new Float32Array(width * height).map((_, index) =>
    valueAt((y + Math.floor(index / width)) * SIDE + x + (index % width)),
  );
}

function percentile(values: Float32Array, share: number): number {
  return values.slice().sort()[Math.floor(share * (values.length - 1))];
}

function deviation(values: Float32Array): number {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  return Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / values.length);
}

/** Fine detail against coarse detail, so that neither exposure nor side lighting counts. */
function sharpness(luma: Float32Array): number {
  const detail = (step: number): number =>
    deviation(
      innerValues(
        (at) => 4 * luma[at] - luma[at - step] - luma[at + step] - luma[at - step * SIDE] - luma[at + step * SIDE],
      ),
    );
  return detail(2) / detail(6);
}
