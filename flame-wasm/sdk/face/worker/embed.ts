// SFace: aligns a face by its landmarks and turns it into 128 numbers.
import { centroid, toPlanes, type Point } from "./pixels.js";
import { warp } from "./resample.js";
import type { Model } from "./runtime.js";

export const SIDE = 112;

/** Where SFace expects the landmarks. */
const CANONICAL: Point[] = [
  { x: 38.2946, y: 51.6963 },
  { x: 73.5318, y: 51.5014 },
  { x: 56.0252, y: 71.7366 },
  { x: 41.5493, y: 92.3655 },
  { x: 70.7299, y: 92.2041 },
];

/** The least-squares similarity from `landmarks` to the canonical ones. */
export function alignment(landmarks: Point[]): DOMMatrix {
  const from = centroid(landmarks);
  const to = centroid(CANONICAL);
  let dot = 0;
  let cross = 0;
  let spread = 0;
  landmarks.forEach((landmark, index) => {
    const [x, y] = [landmark.x - from.x, landmark.y - from.y];
    const [u, v] = [CANONICAL[index].x - to.x, CANONICAL[index].y - to.y];
    dot += x * u + y * v;
    cross += x * v - y * u;
    spread += x * x + y * y;
  });
  const [a, b] = [dot / spread, cross / spread];
  return new DOMMatrix([a, b, -b, a, to.x, to.y]).translate(-from.x, -from.y);
}

/** The face as SFace takes it. Like OpenCV, it counts a pixel's position from its centre. */
export function align(picture: ImageData, landmarks: Point[]): ImageData {
  const view = new DOMMatrix().translate(0.5, 0.5).multiply(alignment(landmarks)).translate(-0.5, -0.5);
  return warp(picture, view, SIDE, SIDE);
}

export function embed(sface: Model, aligned: ImageData): Float32Array {
  const data = { shape: [1, 3, SIDE, SIDE], data: toPlanes(aligned, [0, 1, 2]) };
  return sface.run({ data }, ["fc1"]).fc1;
}
