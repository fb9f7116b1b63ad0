// A flat photo held before a camera, in perspective.
import type { Picture } from "./pictures.js";

/** Angles are in degrees, and distances in the camera's pixels. */
export interface Hold {
  /** About the upright axis, as a head turns. */
  pan?: number;
  /** About the level axis, as a head nods. */
  pitch?: number;
  roll?: number;
  right?: number;
  down?: number;
}

const WIDTH = 640;
const HEIGHT = 480;
/** A webcam's field of view, about 60°. */
const FOCAL_LENGTH = 560;
const WALL = 150;

type Vector = [number, number, number];

function rotated(vector: Vector, first: number, second: number, degrees: number): Vector {
  const angle = (degrees * Math.PI) / 180;
  const result: Vector = [...vector];
  result[first] = Math.cos(angle) * vector[first] - Math.sin(angle) * vector[second];
  result[second] = Math.sin(angle) * vector[first] + Math.cos(angle) * vector[second];
  return result;
}

/** What the camera sees. Held straight, the photo is as high as the frame. */
export function holdUp(photo: Picture, { pan = 0, pitch = 0, roll = 0, right = 0, down = 0 }: Hold = {}): Picture {
  const turned = (axis: Vector) => rotated(rotated(rotated(axis, 0, 2, pan), 1, 2, pitch), 0, 1, roll);
  const across = turned([1, 0, 0]);
  const downward = turned([0, 1, 0]);
  const normal = turned([0, 0, 1]);
  const dot = (axis: Vector, x: number, y: number, z: number) => axis[0] * x + axis[1] * y + axis[2] * z;
  const scale = photo.height / HEIGHT;

  const data = new Uint8Array(4 * WIDTH * HEIGHT).fill(WALL);
  for (let pixel = 0; pixel < WIDTH * HEIGHT; pixel++) {
    data[4 * pixel + 3] = 255;
    const x = (pixel % WIDTH) - WIDTH / 2;
    const y = Math.floor(pixel / WIDTH) - HEIGHT / 2;
    // Where this pixel's ray meets the photo's plane.
    const reach = dot(normal, right, down, FOCAL_LENGTH) / dot(normal, x, y, FOCAL_LENGTH);
    const u = photo.width / 2 + scale * dot(across, reach * x - right, reach * y - down, (reach - 1) * FOCAL_LENGTH);
    const v = photo.height / 2 + scale * dot(downward, reach * x - right, reach * y - down, (reach - 1) * FOCAL_LENGTH);
    if (!(reach > 0 && u >= 0 && v >= 0 && u < photo.width - 1 && v < photo.height - 1)) continue;
    for (let channel = 0; channel < 3; channel++) data[4 * pixel + channel] = sample(photo, u, v, channel);
  }
  return { width: WIDTH, height: HEIGHT, data };
}

function sample({ data, width }: Picture, x: number, y: number, channel: number): number {
  const left = Math.floor(x);
  const top = Math.floor(y);
  const at = 4 * (top * width + left) + channel;
  const upper = data[at] + (x - left) * (data[at + 4] - data[at]);
  const lower = data[at + 4 * width] + (x - left) * (data[at + 4 * width + 4] - data[at + 4 * width]);
  return Math.round(upper + (y - top) * (lower - upper));
}
