export interface Point {
  x: number;
  y: number;
}

export interface Region extends Point {
  width: number;
  height: number;
}

/** One plane for each of `channels`, as the models take them. */
export function toPlanes({ data, width, height }: ImageData, channels: [number, number, number]): Float32Array {
  const area = width * height;
  const planes = new Float32Array(3 * area);
  channels.forEach((channel, plane) => copyChannel(data, channel, planes.subarray(plane * area, (plane + 1) * area)));
  return planes;
}

function copyChannel(data: Uint8ClampedArray, channel: number, plane: Float32Array): void {
  for (let pixel = 0; pixel < plane.length; pixel++) plane[pixel] = data[4 * pixel + channel];
}

export function toLuma({ data, width, height }: ImageData): Float32Array {
  const luma = new Float32Array(width * height);
  for (let pixel = 0; pixel < luma.length; pixel++) {
    luma[pixel] = 0.299 * data[4 * pixel] + 0.587 * data[4 * pixel + 1] + 0.114 * data[4 * pixel + 2];
  }
  return luma;
}

export function distance(a: Point, b: Point): number {
  return Math.hypot(a.x - b.x, a.y - b.y);
}

export function centroid(points: Point[]): Point {
  const mean = (axis: keyof Point): number => points.reduce((sum, point) => sum + point[axis], 0) / points.length;
  return { x: mean("x"), y: mean("y") };
}
