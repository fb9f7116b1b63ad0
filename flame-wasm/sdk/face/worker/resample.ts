// Shrinks and turns pictures by our own arithmetic, so that every browser gives the models the same pixels.
import { openCanvas } from "../canvas.js";
import type { Region } from "./pixels.js";

/** An image is read in squares of this side: a whole one may be over a phone's limit for a canvas. */
const TILE = 1024;

/** Part of an image, at the same or a smaller scale. */
export interface Excerpt {
  picture: ImageData;
  fromImage: DOMMatrix;
}

/** For each pixel along one axis: the first of the two shrunken pixels that it can fall on, and its weight in that one. */
interface Shares {
  target: Int32Array;
  weight: Float32Array;
}

/** Each pixel of the result is the mean of the area that it covers. What lies outside the image is black. */
export function shrink(image: ImageBitmap, region: Region, scale: number): Excerpt {
  const picture = scale === 1 ? copy(image, region) : average(image, region, scale);
  return { picture, fromImage: new DOMMatrix().scale(scale).translate(-region.x, -region.y) };
}

function copy(image: ImageBitmap, region: Region): ImageData {
  const picture = new ImageData(region.width, region.height);
  for (const { x, y, pixels } of tilesOf(image, region)) {
    const rowLength = 4 * pixels.width;
    for (let row = 0; row < pixels.height; row++) {
      const start = 4 * ((y - region.y + row) * region.width + x - region.x);
      picture.data.set(pixels.data.subarray(row * rowLength, (row + 1) * rowLength), start);
    }
  }
  return picture;
}

function average(image: ImageBitmap, region: Region, scale: number): ImageData {
  const width = Math.max(1, Math.ceil(region.width * scale));
  const height = Math.max(1, Math.ceil(region.height * scale));
  // A spare column and row take the second share of the last pixels.
  const stride = 3 * (width + 1);
  const sums = new Float32Array(stride * (height + 1));

  for (const { x, y, pixels } of tilesOf(image, region)) {
    const across = sharesOf(x - region.x, pixels.width, scale);
    const down = sharesOf(y - region.y, pixels.height, scale);
    addTile(sums, stride, pixels, across, down, scale);
  }

  const picture = new ImageData(width, height);
  const { data } = picture;
  for (let row = 0; row < height; row++) {
    for (let column = 0; column < width; column++) {
      for (let channel = 0; channel < 3; channel++)
        data[4 * (row * width + column) + channel] = sums[row * stride + 3 * column + channel];
    }
  }
  return picture;
}

export function shrinkWhole(image: ImageBitmap, longerSide: number): Excerpt {
  const { width, height } = image;
  return shrink(image, { x: 0, y: 0, width, height }, Math.min(1, longerSide / Math.max(width, height)));
}

function* tilesOf(image: ImageBitmap, region: Region): Generator<{ x: number; y: number; pixels: ImageData }> {
  const left = Math.max(0, region.x);
  const top = Math.max(0, region.y);
  const right = Math.min(image.width, region.x + region.width);
  const bottom = Math.min(image.height, region.y + region.height);
  if (left >= right || top >= bottom) return;

  const context = openCanvas(Math.min(TILE, right - left), Math.min(TILE, bottom - top));
  for (let y = top; y < bottom; y += TILE) {
    for (let x = left; x < right; x += TILE) {
      const width = Math.min(TILE, right - x);
      const height = Math.min(TILE, bottom - y);
      // Black, so that the last tile does not show through a transparent image.
      context.fillRect(0, 0, width, height);
      context.drawImage(image, x, y, width, height, 0, 0, width, height);
      yield { x, y, pixels: context.getImageData(0, 0, width, height) };
    }
  }
}

function sharesOf(first: number, count: number, scale: number): Shares {
  const target = new Int32Array(count);
  const weight = new Float32Array(count);
  for (let index = 0; index < count; index++) {
    const start = (first + index) * scale;
    target[index] = Math.floor(start);
    weight[index] = Math.min(scale, target[index] + 1 - start);
  }
  return { target, weight };
}

function addTile(
  sums: Float32Array,
  stride: number,
  { data, width, height }: ImageData,
  across: Shares,
  down: Shares,
  scale: number,
): void {
  const line = new Float32Array(stride);
  const start = 3 * across.target[0];
  const end = 3 * (across.target[width - 1] + 2);
  for (let y = 0; y < height; y++) {
    line.fill(0, start, end);
    for (let x = 0; x < width; x++) {
      const from = 4 * (y * width + x);
      const to = 3 * across.target[x];
      const weight = across.weight[x];
      for (let channel = 0; channel < 3; channel++) {
        line[to + channel] += weight * data[from + channel];
        line[to + 3 + channel] += (scale - weight) * data[from + channel];
      }
    }
    const row = down.target[y] * stride;
    const weight = down.weight[y];
    for (let at = start; at < end; at++) {
      sums[row + at] += weight * line[at];
      sums[row + stride + at] += (scale - weight) * line[at];
    }
  }
}

/** The picture seen through `view`, which must not shrink it much. Bilinear, and black outside the picture. */
export function warp(
  { data, width, height }: ImageData,
  view: DOMMatrix,
  newWidth: number,
  newHeight: number,
): ImageData {
  // A pixel's colour lies at its centre.
  const { a, b, c, d, e, f } = new DOMMatrix().translate(-0.5, -0.5).multiply(view.inverse()).translate(0.5, 0.5);
  const warped = new ImageData(newWidth, newHeight);
  const result = warped.data;
  for (let row = 0; row < newHeight; row++) {
    for (let column = 0; column < newWidth; column++) {
      const x = a * column + c * row + e;
      const y = b * column + d * row + f;
      if (!(x > -0.5 && y > -0.5 && x < width - 0.5 && y < height - 0.5)) continue;
      const left = Math.floor(x);
      const top = Math.floor(y);
      const west = 4 * Math.max(left, 0);
      const east = 4 * Math.min(left + 1, width - 1);
      const north = 4 * width * Math.max(top, 0);
      const south = 4 * width * Math.min(top + 1, height - 1);
      for (let channel = 0; channel < 3; channel++) {
        const upper = mix(data[north + west + channel], data[north + east + channel], x - left);
        const lower = mix(data[south + west + channel], data[south + east + channel], x - left);
        result[4 * (row * newWidth + column) + channel] = mix(upper, lower, y - top);
      }
    }
  }
  return warped;
}

function mix(from: number, to: number, share: number): number {
  return from + share * (to - from);
}

/** As `warp`, for a view that is given in the whole image's pixels. */
export function draw({ picture, fromImage }: Excerpt, view: DOMMatrix, width: number, height: number): ImageData {
  return warp(picture, view.multiply(fromImage.inverse()), width, height);
}
