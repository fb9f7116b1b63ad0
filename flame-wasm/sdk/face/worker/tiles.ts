// Reads an image's pixels, a part at a time.
import { openCanvas } from "../canvas.js";
import type { Region } from "./pixels.js";

/** An image is read in squares of this side: a whole one may be over a phone's limit for a canvas. */
const TILE = 1024;

export interface Tile extends Region {
  /** The RGBA values of one of its rows. */
  row: (index: number) => Uint8ClampedArray;
}

/** Images of one tile, which are read only once. */
const wholes = new WeakMap<ImageBitmap, ImageData>();

/** Together they cover what lies both in the region and in the image. */
export function* tilesOf(image: ImageBitmap, region: Region): Generator<Tile> {
  const left = Math.max(0, region.x);
  const top = Math.max(0, region.y);
  const right = Math.min(image.width, region.x + region.width);
  const bottom = Math.min(image.height, region.y + region.height);
  if (left >= right || top >= bottom) return;

  if (image.width <= TILE && image.height <= TILE) {
    const whole = wholes.get(image) ?? read(openCanvas(image.width, image.height), image, 0, 0);
    wholes.set(image, whole);
    const row = (index: number): Uint8ClampedArray => rowOf(whole, top + index).subarray(4 * left, 4 * right);
    yield { x: left, y: top, width: right - left, height: bottom - top, row };
    return;
  }

  const context = openCanvas(Math.min(TILE, right - left), Math.min(TILE, bottom - top));
  for (let y = top; y < bottom; y += TILE) {
    for (let x = left; x < right; x += TILE) {
      const [width, height] = [Math.min(TILE, right - x), Math.min(TILE, bottom - y)];
      const pixels = read(context, image, x, y, width, height);
      yield { x, y, width, height, row: (index) => rowOf(pixels, index) };
    }
  }
}

export function rowOf({ data, width }: ImageData, index: number): Uint8ClampedArray {
  return data.subarray(4 * width * index, 4 * width * (index + 1));
}

function read(
  context: OffscreenCanvasRenderingContext2D,
  image: ImageBitmap,
  x: number,
  y: number,
  width = image.width,
  height = image.height,
): ImageData {
  // Black, so that the last tile does not show through a transparent image.
  context.fillRect(0, 0, width, height);
  context.drawImage(image, x, y, width, height, 0, 0, width, height);
  return context.getImageData(0, 0, width, height);
}
