// Finds the faces in an image, and then the exact landmarks of one of them.
import type { InferenceSession } from "onnxruntime-web/wasm";
import { detect, rollOf, type Face } from "./detect.js";
import { centroid, distance, draw, type Point } from "./pixels.js";

/** A square picture of `side` pixels, in which the face measures `faceSize`. */
interface Zoom {
  side: number;
  faceSize: number;
}

type Look = (zoom: Zoom, tilt: number, isMirrored?: boolean) => Promise<Face | undefined>;

// YuNet gives a face under about 130 pixels upright landmarks however it is tilted.
// So the tilt is measured on a large view, and the landmarks on a view turned upright.
const FOR_TILT: Zoom = { side: 256, faceSize: 190 };
const FOR_LANDMARKS: Zoom = { side: 192, faceSize: 100 };
/** A measured tilt is out by several degrees, so smaller ones than this are believed only in part. */
const TRUSTED_DEGREES = 20;
const SETTLED_DEGREES = 12;
const MAX_TURNS = 4;
/** Below this score, the face may be lying on its side or upside down. */
const SURE_SCORE = 0.9;

/** Searches with the image's longer side at each of `sides` in turn, until a face is found. */
export async function search(yunet: InferenceSession, image: ImageBitmap, [side, ...others]: number[]): Promise<Face[]> {
  const scale = Math.min(1, side / Math.max(image.width, image.height));
  const view = new DOMMatrix().scale(scale);
  const padded = (length: number): number => 32 * Math.max(1, Math.ceil(Math.round(length * scale) / 32));
  const picture = draw(image, view, padded(image.width), padded(image.height));
  const faces = (await detect(yunet, picture)).map((face) => transform(face, view.inverse()));
  return faces.length === 0 && others.length > 0 ? search(yunet, image, others) : faces;
}

/** Detects the face again, upright and at one size, so that its landmarks do not depend on the camera. */
export async function refine(yunet: InferenceSession, image: ImageBitmap, rough: Face): Promise<Face> {
  const look: Look = async ({ side, faceSize }, tilt, isMirrored = false) => {
    const view = viewOf(rough.center, side, faceSize / rough.size, tilt, isMirrored);
    const faces = (await detect(yunet, draw(image, view, side, side))).map((face) => transform(face, view.inverse()));
    return faces.find(({ center }) => distance(center, rough.center) < 0.3 * rough.size);
  };

  // YuNet also "finds" an upright face in an overturned one, and the embedding of that would be nobody's.
  let best: Face | undefined;
  for (const start of [0, 90, -90, 180]) {
    const face = await landmarksAt(look, await measureTilt(look, start));
    if (face && face.score > (best?.score ?? 0)) best = face;
    if (best && best.score >= SURE_SCORE) break;
  }
  return best ?? { ...rough, score: 0 };
}

async function measureTilt(look: Look, start: number): Promise<number> {
  let tilt = start;
  for (let turn = 0; turn < MAX_TURNS; turn++) {
    const before = tilt;
    const face = await look(FOR_TILT, tilt);
    if (face) tilt = rollOf(face);
    if (Math.abs(tilt - before) < SETTLED_DEGREES) break;
  }
  return tilt * Math.min(1, Math.abs(tilt) / TRUSTED_DEGREES);
}

/** The errors in a mirror image are largely independent, so the mean of both is steadier than either. */
async function landmarksAt(look: Look, tilt: number): Promise<Face | undefined> {
  const face = await look(FOR_LANDMARKS, tilt);
  const mirrored = face && (await look(FOR_LANDMARKS, tilt, true));
  if (!face || !mirrored) return face;
  return { ...face, landmarks: [1, 0, 2, 4, 3].map((twin, index) => centroid([face.landmarks[index], mirrored.landmarks[twin]])) };
}

/** The face, neither turned nor enlarged, with its landmarks in the same pixels. */
export function closeUp(image: ImageBitmap, face: Face): { picture: ImageData; landmarks: Point[] } {
  const { side, faceSize } = FOR_LANDMARKS;
  // Resampling costs detail, so a face that is nearly the right size is copied pixel for pixel.
  const scale = face.size < 1.3 * faceSize ? 1 : faceSize / face.size;
  const view = viewOf({ x: Math.round(face.center.x), y: Math.round(face.center.y) }, side, scale, 0, false);
  return { picture: draw(image, view, side, side), landmarks: transform(face, view).landmarks };
}

function viewOf(center: Point, side: number, scale: number, tilt: number, isMirrored: boolean): DOMMatrix {
  return new DOMMatrix()
    .translate(side / 2, side / 2)
    .scale(isMirrored ? -scale : scale, scale)
    .rotate(-tilt)
    .translate(-center.x, -center.y);
}

function transform({ score, center, size, landmarks }: Face, view: DOMMatrix): Face {
  const move = (point: Point): Point => view.transformPoint(point);
  return { score, center: move(center), size: size * Math.hypot(view.a, view.b), landmarks: landmarks.map(move) };
}
