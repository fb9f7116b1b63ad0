// Shrinks and turns pictures by our own arithmetic, so that every browser gives the models the same pixels.
// Each row is a call of its own, since browsers optimise a short function much sooner than a long loop.
import type { Region } from "./pixels.js";
import { rowOf, tilesOf } from "./tiles.js";

/** Part of an image, at the same or a smaller scale. */
export interface Excerpt {
  picture: ImageData;
  fromImage: DOMMatrix;
}

/** For each pixel along one axis: the first of the two shrunken pixels that it can fall on, and its weight in that one. */
interface Shares {
  target: Int32Array;
  weight: Float64Array;
}

/** Each pixel of the result is the mean of the area that it covers. What lies outside the image is black. */
export function shrink(image: ImageBitmap, region: Region, scale: number): Excerpt {
  const picture = scale === 1 ? copy(image, region) : average(image, region, scale);
  return { picture, fromImage: new DOMMatrix().scale(scale).translate(-region.x, -region.y) };
}

function copy(image: ImageBitmap, region: Region): ImageData {
  const picture = new ImageData(region.width, region.height);
  for (const { x, y, height, row } of tilesOf(image, region)) {
    for (let index = 0; index < height; index++)
      picture.data.set(row(index), 4 * ((y - region.y + index) * region.width + x - region.x));
  }
  return picture;
}

function average(image: ImageBitmap, region: Region, scale: number): ImageData {
  const width = Math.max(1, Math.ceil(region.width * scale));
  const height = Math.max(1, Math.ceil(region.height * scale));
  // A spare column and row take the second share of the last pixels.
  const stride = 4 * (width + 1);
  const sums = new Float32Array(stride * (height + 1));
  const line = new Float32Array(stride);

  for (const tile of tilesOf(image, region)) {
    const across = sharesOf(tile.x - region.x, tile.width, scale);
    const down = sharesOf(tile.y - region.y, tile.height, scale);
    const start = 4 * across.target[0];
    const narrowed = line.subarray(0, 4 * (across.target[tile.width - 1] + 2) - start);
    for (let index = 0; index < tile.height; index++) {
      const at = down.target[index] * stride + start;
      const weight = down.weight[index];
      narrow(tile.row(index), across, scale, narrowed);
      addLine(narrowed, weight, sums, at);
      if (weight < scale) addLine(narrowed, scale - weight, sums, at + stride);
    }
  }

  const picture = new ImageData(width, height);
  for (let row = 0; row < height; row++) rowOf(picture, row).set(sums.subarray(row * stride, row * stride + 4 * width));
  return picture;
}

export function shrinkWhole(image: ImageBitmap, longerSide: number): Excerpt {
  const { width, height } = image;
  return shrink(image, { x: 0, y: 0, width, height }, Math.min(1, longerSide / Math.max(width, height)));
}

function sharesOf(first: number, count: number, scale: number): Shares {
  const target = new Int32Array(count);
  const weight = new Float64Array(count);
  for (let index = 0; index < count; index++) {
    const start = (first + index) * scale;
    target[index] = Math.floor(start);
    weight[index] = Math.min(scale, target[index] + 1 - start);
  }
  return { target, weight };
}

/** Shrinks one row into `line`, which starts at the row's first target. */
function narrow(row: Uint8ClampedArray, { target, weight }: Shares, scale: number, line: Float32Array): void {
  let red = 0;
  let green = 0;
  let blue = 0;
  let to = 0;
  for (let x = 0; x < target.length; x++) {
    const from = 4 * x;
    red += weight[x] * row[from];
    green += weight[x] * row[from + 1];
    blue += weight[x] * row[from + 2];
    if (x + 1 < target.length && target[x + 1] === target[x]) continue;

    line[to] = red;
    line[to + 1] = green;
    line[to + 2] = blue;
    to += 4;
    const rest = scale - weight[x];
    line[to] = red = rest * row[from];
    line[to + 1] = green = rest * row[from + 1];
    line[to + 2] = blue = rest * row[from + 2];
  }
}

function addLine(line: Float32Array, weight: number, sums: Float32Array, start: number): void {
  for (let at = 0; at < line.length; at += 4) {
    sums[start + at] += weight * line[at];
    sums[start + at + 1] += weight * line[at + 1];
    sums[start + at + 2] += weight * line[at + 2];
  }
}

/** The picture seen through `view`, which must not shrink it much. Bilinear, and black outside the picture. */
export function warp(picture: ImageData, view: DOMMatrix, width: number, height: number): ImageData {
  // A pixel's colour lies at its centre.
  const { a, b, c, d, e, f } = new DOMMatrix().translate(-0.5, -0.5).multiply(view.inverse()).translate(0.5, 0.5);
  const warped = new ImageData(width, height);
  for (let row = 0; row < height; row++)
    sampleLine(picture, Float64Array.of(c * row + e, d * row + f, a, b), rowOf(warped, row));
  return warped;
}

/** `path` is the first point's x and y, and the steps from each to the next. */
function sampleLine({ data, width, height }: ImageData, path: Float64Array, line: Uint8ClampedArray): void {
  for (let column = 0; 4 * column < line.length; column++) {
    const x = path[0] + path[2] * column;
    const y = path[1] + path[3] * column;
    if (!(x > -0.5 && y > -0.5 && x < width - 0.5 && y < height - 0.5)) continue;
    const left = Math.floor(x) | 0;
    const top = Math.floor(y) | 0;
    const west = 4 * Math.max(left, 0);
    const east = 4 * Math.min(left + 1, width - 1);
    const north = 4 * width * Math.max(top, 0);
    const south = 4 * width * Math.min(top + 1, height - 1);
    for (let channel = 0; channel < 3; channel++) {
      const upper = mix(data[north + west + channel], data[north + east + channel], x - left);
      const lower = mix(data[south + west + channel], data[south + east + channel], x - left);
      line[4 * column + channel] = mix(upper, lower, y - top);
    }
  }
}

function mix(from: number, to: number, share: number): number {
  return from + share * (to - from);
}

/** As `warp`, for a view that is given in the whole image's pixels. */
export function draw({ picture, fromImage }: Excerpt, view: DOMMatrix, width: number, height: number): ImageData {
  return warp(picture, view.multiply(fromImage.inverse()), width, height);
}
