// YuNet: finds faces and five landmarks on each.
import { centroid, distance, toPlanes, type Point } from "./pixels.js";
import type { Model } from "./runtime.js";

export interface Face {
  score: number;
  center: Point;
  /** The side of a square as large as the face's box. */
  size: number;
  /** From the picture's left: both eyes, the tip of the nose, both corners of the mouth. */
  landmarks: Point[];
}

const STRIDES = [8, 16, 32];
const KINDS = ["cls", "obj", "bbox", "kps"];
const OUTPUTS = STRIDES.flatMap((stride) => KINDS.map((kind) => `${kind}_${stride}`));
const MIN_SCORE = 0.6;

/** The faces in a picture whose sides are multiples of 32, the surest first. */
export function detect(yunet: Model, picture: ImageData): Face[] {
  const input = { shape: [1, 3, picture.height, picture.width], data: toPlanes(picture, [2, 1, 0]) };
  const outputs = yunet.run({ input }, OUTPUTS);
  return distinct(STRIDES.flatMap((stride) => decode(outputs, stride, picture.width / stride)));
}

/** Keeps the surest sighting of each face. */
export function distinct(candidates: Face[]): Face[] {
  const faces: Face[] = [];
  for (const face of candidates.sort((a, b) => b.score - a.score)) {
    const isKnown = faces.some((known) => distance(known.center, face.center) < 0.5 * Math.max(known.size, face.size));
    if (!isKnown) faces.push(face);
  }
  return faces;
}

/** How far the head is tilted clockwise, in degrees. */
export function rollOf({ landmarks: [leftEye, rightEye] }: Face): number {
  return (Math.atan2(rightEye.y - leftEye.y, rightEye.x - leftEye.x) * 180) / Math.PI;
}

/** The nose's distance from the face's midline, in distances between the eyes. Positive to the picture's right. */
export function yawOf({ landmarks: [leftEye, rightEye, nose, ...mouth] }: Face): number {
  const top = centroid([leftEye, rightEye]);
  const bottom = centroid(mouth);
  const offset =
    ((nose.x - top.x) * (bottom.y - top.y) - (nose.y - top.y) * (bottom.x - top.x)) / distance(top, bottom);
  return offset / distance(leftEye, rightEye);
}

export function transform({ score, center, size, landmarks }: Face, view: DOMMatrix): Face {
  const move = (point: Point): Point => view.transformPoint(point);
  return { score, center: move(center), size: size * Math.hypot(view.a, view.b), landmarks: landmarks.map(move) };
}

function decode(outputs: Record<string, Float32Array>, stride: number, columns: number): Face[] {
  const [cls, obj, boxes, points] = KINDS.map((kind) => outputs[`${kind}_${stride}`]);
  const faces: Face[] = [];
  for (let cell = 0; cell < cls.length; cell++) {
    const score = Math.sqrt(cls[cell] * obj[cell]);
    if (!(score >= MIN_SCORE)) continue;
    const pointAt = (offsets: Float32Array, index: number): Point => ({
      x: ((cell % columns) + offsets[index]) * stride,
      y: (Math.floor(cell / columns) + offsets[index + 1]) * stride,
    });
    faces.push({
      score,
      center: pointAt(boxes, 4 * cell),
      size: Math.exp((boxes[4 * cell + 2] + boxes[4 * cell + 3]) / 2) * stride,
      landmarks: [0, 2, 4, 6, 8].map((index) => pointAt(points, 10 * cell + index)),
    });
  }
  return faces;
}
