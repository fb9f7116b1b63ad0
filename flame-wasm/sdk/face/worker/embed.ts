// SFace: aligns a face by its landmarks and turns it into 128 numbers.
import { Tensor, type InferenceSession } from "onnxruntime-web/wasm";
import { centroid, toPlanes, type Point } from "./pixels.js";

export const SIDE = 112;

/** Where SFace expects the landmarks. */
const CANONICAL: Point[] = [
  { x: 38.2946, y: 51.6963 },
  { x: 73.5318, y: 51.5014 },
  { x: 56.0252, y: 71.7366 },
  { x: 41.5493, y: 92.3655 },
  { x: 70.7299, y: 92.2041 },
];

/** The inverse of the least-squares similarity from `landmarks` to the canonical ones. */
function canonicalToPicture(landmarks: Point[]): (x: number, y: number) => Point {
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
  const inverse = spread / (dot * dot + cross * cross);
  const [a, b] = [dot * inverse, cross * inverse];
  return (x, y) => ({ x: from.x + a * (x - to.x) + b * (y - to.y), y: from.y - b * (x - to.x) + a * (y - to.y) });
}

/** Bilinear by hand, because a canvas's filter for rotated images differs between browsers. */
export function align({ data, width, height }: ImageData, landmarks: Point[]): ImageData {
  const toPicture = canonicalToPicture(landmarks);
  const aligned = new ImageData(SIDE, SIDE);
  for (let pixel = 0; pixel < SIDE * SIDE; pixel++) {
    const { x, y } = toPicture(pixel % SIDE, Math.floor(pixel / SIDE));
    const [left, top] = [Math.floor(x), Math.floor(y)];
    if (!(left >= 0 && top >= 0 && left + 1 < width && top + 1 < height)) continue;
    for (let channel = 0; channel < 3; channel++) {
      const row = (at: number): number => data[at] + (x - left) * (data[at + 4] - data[at]);
      const at = 4 * (top * width + left) + channel;
      aligned.data[4 * pixel + channel] = row(at) + (y - top) * (row(at + 4 * width) - row(at));
    }
  }
  return aligned;
}

export async function embed(sface: InferenceSession, aligned: ImageData): Promise<Float32Array> {
  const { fc1 } = await sface.run({ data: new Tensor("float32", toPlanes(aligned, [0, 1, 2]), [1, 3, SIDE, SIDE]) });
  return Float32Array.from(fc1.data as Float32Array);
}
