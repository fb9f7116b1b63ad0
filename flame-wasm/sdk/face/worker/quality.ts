// Decides whether a face is good enough, and if not, what the user should change first.
import type { FaceProblem } from "../types.js";
import { rollOf, type Face } from "./detect.js";
import { SIDE } from "./embed.js";
import { centroid, distance, draw, toLuma, type Point, type Region } from "./pixels.js";

/** Below this, what the detector found may be a pattern, a hand or a mostly hidden face. */
const CERTAIN_SCORE = 0.8;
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
/** The nose's distance from the face's midline, in distances between the eyes. */
const MAX_YAW = 0.45;
const MAX_ROLL_DEGREES = 60;

/** From the brows to the mouth of an aligned face, without hair or background. */
const INNER: Region = { x: 28, y: 38, width: 56, height: 62 };

export function centralFace(faces: Face[], image: ImageBitmap): Face {
  const middle = { x: image.width / 2, y: image.height / 2 };
  return faces.reduce((a, b) => (distance(b.center, middle) < distance(a.center, middle) ? b : a));
}

/** The face that the picture is plainly of, if there is one. */
export function soleFace(faces: Face[], image: ImageBitmap): Face | undefined {
  const weight = (face: Face): number => face.size * (roomAround(face.center, image) < 0.5 * face.size ? EDGE_WEIGHT : 1);
  const [first, ...others] = [...faces].sort((a, b) => weight(b) - weight(a));
  const isRival = (other: Face): boolean => other.score >= Math.min(CERTAIN_SCORE, first.score) && weight(other) >= RIVAL_SIZE * weight(first);
  return others.some(isRival) ? undefined : first;
}

function roomAround({ x, y }: Point, image: ImageBitmap): number {
  return Math.min(x, y, image.width - x, image.height - y);
}

/** Why nothing was found: darkness is the one cause that shows without a face. */
export function emptyProblem(image: ImageBitmap): FaceProblem {
  const thumbnail = draw(image, new DOMMatrix().scale(64 / image.width, 64 / image.height), 64, 64);
  return percentile(toLuma(thumbnail), 0.99) < MIN_HIGHLIGHT ? "too_dark" : "no_face";
}

export function placementProblem({ size, landmarks }: Face, image: ImageBitmap, isLive: boolean): FaceProblem | undefined {
  if (size < MIN_SIZE || (isLive && size < MIN_SHARE_OF_FRAME * Math.min(image.width, image.height))) return "too_far";
  return landmarks.every((point) => roomAround(point, image) >= 0.08 * size) ? undefined : "off_center";
}

export function appearanceProblem(face: Face, aligned: ImageData): FaceProblem | undefined {
  const luma = toLuma(aligned);
  const inner = innerValues((at) => luma[at]);
  if (percentile(inner, 0.95) < MIN_HIGHLIGHT) return "too_dark";
  if (percentile(inner, 0.5) > MAX_MEDIAN) return "too_bright";
  if (Math.abs(yaw(face.landmarks)) > MAX_YAW || Math.abs(rollOf(face)) > MAX_ROLL_DEGREES) return "turned_away";
  if (sharpness(luma) < MIN_SHARPNESS) return "blurred";
  return face.score < CERTAIN_SCORE ? "no_face" : undefined;
}

function innerValues(valueAt: (at: number) => number): Float32Array {
  const { x, y, width, height } = INNER;
  return new Float32Array(width * height).map((_, index) => valueAt((y + Math.floor(index / width)) * SIDE + x + (index % width)));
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
    deviation(innerValues((at) => 4 * luma[at] - luma[at - step] - luma[at + step] - luma[at - step * SIDE] - luma[at + step * SIDE]));
  return detail(2) / detail(6);
}

function yaw([leftEye, rightEye, nose, ...mouth]: Point[]): number {
  const top = centroid([leftEye, rightEye]);
  const bottom = centroid(mouth);
  const offset = ((nose.x - top.x) * (bottom.y - top.y) - (nose.y - top.y) * (bottom.x - top.x)) / distance(top, bottom);
  return offset / distance(leftEye, rightEye);
}
