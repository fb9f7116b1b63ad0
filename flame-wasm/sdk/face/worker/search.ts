// Looks through a whole image for faces.
import { detect, distinct, transform, type Face } from "./detect.js";
import { draw, shrinkWhole, type Excerpt } from "./resample.js";
import type { Model } from "./runtime.js";

/** YuNet misses faces under about 16 pixels, so small ones are sought in a larger picture, a window at a time. */
const FINE_SIDE = 2368;
const WINDOW = 640;
const OVERLAP = 64;
/** So many windows hold many patterns that look a little like a face. */
const MIN_FINE_SCORE = 0.75;
/** Of the image's longer side. A larger face has had its chance in the first search. */
const MAX_FINE_SHARE = 0.06;

/** The faces whose heads are tilted by about `tilt`, a multiple of 90°. */
export type Search = (tilt: number) => Face[];

/** Searches with the image's longer side at each of `sides` in turn, until a face is found. */
export function searchOf(yunet: Model, image: ImageBitmap, sides: number[]): Search {
  const shrunken: Excerpt[] = [];
  return (tilt) => {
    for (const [index, side] of sides.entries()) {
      const whole = (shrunken[index] ??= shrinkWhole(image, side));
      const faces = searchTurned(yunet, whole, tilt);
      if (faces.length > 0) return faces;
    }
    return [];
  };
}

function searchTurned(yunet: Model, whole: Excerpt, tilt: number): Face[] {
  const { width, height } = whole.picture;
  const [across, down] = tilt % 180 === 0 ? [width, height] : [height, width];
  const turn = new DOMMatrix()
    .translate(across / 2, down / 2)
    .rotate(-tilt)
    .translate(-width / 2, -height / 2);
  return facesIn(yunet, whole, turn.multiply(whole.fromImage), across, down);
}

/** The upright faces that are too small for `searchOf`. */
export function searchFinely(yunet: Model, image: ImageBitmap): Face[] {
  if (Math.max(image.width, image.height) <= WINDOW) return [];
  const whole = shrinkWhole(image, FINE_SIDE);
  const { width, height } = whole.picture;

  const faces: Face[] = [];
  for (const top of windowStarts(height)) {
    for (const left of windowStarts(width)) {
      const view = new DOMMatrix().translate(-left, -top).multiply(whole.fromImage);
      faces.push(...facesIn(yunet, whole, view, Math.min(WINDOW, width - left), Math.min(WINDOW, height - top)));
    }
  }
  const maxSize = MAX_FINE_SHARE * Math.max(image.width, image.height);
  return distinct(faces.filter(({ score, size }) => score >= MIN_FINE_SCORE && size <= maxSize));
}

function windowStarts(length: number): number[] {
  const count = Math.max(1, Math.ceil((length - OVERLAP) / (WINDOW - OVERLAP)));
  return Array.from({ length: count }, (_, index) => index * (WINDOW - OVERLAP));
}

/** The faces that show in a view of this size, in the image's own pixels. */
export function facesIn(yunet: Model, excerpt: Excerpt, view: DOMMatrix, width: number, height: number): Face[] {
  const padded = (length: number): number => 32 * Math.ceil(length / 32);
  const faces = detect(yunet, draw(excerpt, view, padded(width), padded(height)));
  return faces.map((face) => transform(face, view.inverse()));
}
