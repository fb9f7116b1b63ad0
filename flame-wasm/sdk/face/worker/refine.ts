// Looks closely at one face, for its exact landmarks.
import { rollOf, transform, type Face } from "./detect.js";
import { centroid, distance, type Point } from "./pixels.js";
import { shrink, type Excerpt } from "./resample.js";
import type { Model } from "./runtime.js";
import { facesIn } from "./search.js";

/** A square picture of `side` pixels, in which the face measures `faceSize`. */
interface Zoom {
  side: number;
  faceSize: number;
}

type Look = (tilt: number, isMirrored?: boolean) => Face | undefined;

// YuNet gives a face under about 130 pixels upright landmarks however it is tilted.
// So the tilt is measured on a large view, and the landmarks on a view turned upright.
const FOR_TILT: Zoom = { side: 256, faceSize: 190 };
const FOR_LANDMARKS: Zoom = { side: 192, faceSize: 100 };
/** A measured tilt is out by several degrees, so smaller ones than this are believed only in part. */
const TRUSTED_DEGREES = 20;
const SETTLED_DEGREES = 12;
const MAX_TURNS = 4;
/** Below this score, the face may be lying on its side or upside down. */
export const SURE_SCORE = 0.9;

/**
 * Detects the face again, upright and at one size, so that its landmarks do not depend on the camera.
 * Its tilt is sought from each of `starts` in turn, until the detector is sure.
 */
export function refine(yunet: Model, image: ImageBitmap, rough: Face, starts: number[]): Face {
  const lookWith = ({ side, faceSize }: Zoom): Look => {
    const scale = faceSize / rough.size;
    const excerpt = around(image, rough.center, (Math.SQRT2 * side) / scale, Math.min(1, scale));
    return (tilt, isMirrored = false) => {
      const faces = facesIn(yunet, excerpt, viewOf(rough.center, side, scale, tilt, isMirrored), side, side);
      return faces.find(({ center }) => distance(center, rough.center) < 0.3 * rough.size);
    };
  };
  const forTilt = lookWith(FOR_TILT);
  const forLandmarks = lookWith(FOR_LANDMARKS);

  let best: Face | undefined;
  for (const start of starts) {
    const face = landmarksAt(forLandmarks, measureTilt(forTilt, start));
    if (face && face.score > (best?.score ?? 0)) best = face;
    if (best && best.score >= SURE_SCORE) break;
  }
  return best ?? { ...rough, score: 0 };
}

/** How far a face is tilted from `start`, between -180° and 180°. */
export function tiltFrom(start: number, face: Face): number {
  return ((rollOf(face) - start + 540) % 360) - 180;
}

function measureTilt(look: Look, start: number): number {
  let tilt = 0;
  for (let turn = 0; turn < MAX_TURNS; turn++) {
    const before = tilt;
    const face = look(start + tilt);
    if (face) tilt = tiltFrom(start, face);
    if (Math.abs(tilt - before) < SETTLED_DEGREES) break;
  }
  return start + tilt * Math.min(1, Math.abs(tilt) / TRUSTED_DEGREES);
}

/** The errors in a mirror image are largely independent, so the mean of both is steadier than either. */
function landmarksAt(look: Look, tilt: number): Face | undefined {
  const face = look(tilt);
  const mirrored = face && look(tilt, true);
  if (!face || !mirrored) return face;
  return {
    ...face,
    landmarks: [1, 0, 2, 4, 3].map((twin, index) => centroid([face.landmarks[index], mirrored.landmarks[twin]])),
  };
}

/** The face, neither turned nor enlarged, with its landmarks in the same pixels. */
export function closeUp(image: ImageBitmap, face: Face): { picture: ImageData; landmarks: Point[] } {
  const { side, faceSize } = FOR_LANDMARKS;
  // Resampling costs detail, so a face that is nearly the right size is copied pixel for pixel.
  const scale = face.size < 1.3 * faceSize ? 1 : faceSize / face.size;
  const { picture, fromImage } = around(image, face.center, side / scale, scale);
  return { picture, landmarks: transform(face, fromImage).landmarks };
}

/** A square of about `side` of the image's pixels, shrunken by `scale`. */
function around(image: ImageBitmap, { x, y }: Point, side: number, scale: number): Excerpt {
  const half = Math.ceil(side / 2);
  return shrink(image, { x: Math.round(x) - half, y: Math.round(y) - half, width: 2 * half, height: 2 * half }, scale);
}

function viewOf(center: Point, side: number, scale: number, tilt: number, isMirrored: boolean): DOMMatrix {
  return new DOMMatrix()
    .translate(side / 2, side / 2)
    .scale(isMirrored ? -scale : scale, scale)
    .rotate(-tilt)
    .translate(-center.x, -center.y);
}
