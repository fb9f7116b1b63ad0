// The canvas is only ever asked to copy pixels one for one. Its filters differ between browsers.
import { FlameError } from "../errors.js";

const PROBE_SIDE = 16;
/** Some browsers add a level or two of noise against fingerprinting, which does a face no harm. */
const MAX_MEAN_ERROR = 8;

export function openCanvas(width: number, height: number): OffscreenCanvasRenderingContext2D {
  const context = new OffscreenCanvas(width, height).getContext("2d", { alpha: false, willReadFrequently: true });
  if (!context) throw new Error("no 2D canvas");
  return context;
}

/** Others give back random or blank pixels, in which no face would ever be found. */
export function requireReadableCanvas(): void {
  const context = openCanvas(PROBE_SIDE, PROBE_SIDE);
  const written = context.createImageData(PROBE_SIDE, PROBE_SIDE);
  written.data.set(written.data.map((_, index) => (index % 4 === 3 ? 255 : index >> 2)));
  context.putImageData(written, 0, 0);

  const { data } = context.getImageData(0, 0, PROBE_SIDE, PROBE_SIDE);
  const error = data.reduce((sum, value, index) => sum + Math.abs(value - written.data[index]), 0);
  if (error / data.length > MAX_MEAN_ERROR) {
    const cause = "as Firefox does with privacy.resistFingerprinting";
    throw new FlameError(
      "canvas_blocked",
      `This browser scrambles what is read from a canvas, ${cause}, so no picture can be read.`,
    );
  }
}
