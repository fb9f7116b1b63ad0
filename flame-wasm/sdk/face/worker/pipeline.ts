// From a picture to advice and an embedding: find the face, look again closely, judge it, embed it.
import type { Analysis, FrameRequest } from "../messages.js";
import type { Problem } from "../problems.js";
import { yawOf, type Face } from "./detect.js";
import { align, embed } from "./embed.js";
import {
  centralFace,
  CERTAIN_SCORE,
  clarityProblem,
  emptyProblem,
  exposureProblem,
  hasRival,
  largestFace,
  placementProblem,
} from "./quality.js";
import { closeUp, refine, SURE_SCORE, tiltFrom } from "./refine.js";
import type { Model } from "./runtime.js";
import { searchFinely, searchOf } from "./search.js";

export interface Models {
  yunet: Model;
  sface: Model;
}

/** Longer sides to search at, until one finds a face. YuNet misses faces above about 300 pixels. */
const FRAME_SIDES = [320];
const PHOTO_SIDES = [640, 256];

// YuNet also "finds" an upright face in an overturned one, and the embedding of that would be nobody's.
// So while it is unsure, it is asked at the other right angles too.
const RIGHT_ANGLES = [0, 90, -90, 180];
const MAX_TILT_DEGREES = 60;

/** The main face of a picture that is taken to lie at one right angle. */
interface Sighting {
  face: Face;
  isAlone: boolean;
  /** The mean of the detector's scores from afar and close up, or 0 if the face lies at another angle. */
  fit: number;
}

export function analyseFrame({ yunet, sface }: Models, frame: ImageBitmap, wanted: FrameRequest): Analysis {
  const faces = searchOf(yunet, frame, FRAME_SIDES)(0);
  if (faces.length === 0) return { advice: emptyProblem(frame) };
  const rough = largestFace(faces, frame);
  if (hasRival(rough, faces, frame)) return { advice: "several_faces" };

  // A turned head is never a sure one, and it was upright a moment ago.
  const face = refine(yunet, frame, rough, wanted.isTurning ? [0] : RIGHT_ANGLES);
  const aligned = alignedFace(frame, face);
  const unusable = placementProblem(face, frame, true) ?? exposureProblem(aligned);
  if (unusable) return { advice: unusable };
  if (Math.abs(tiltFrom(0, face)) > MAX_TILT_DEGREES) return { advice: "turned_away" };

  const advice = clarityProblem(face, aligned) ?? "good";
  if (face.score < CERTAIN_SCORE) return { advice };
  const isEmbedded = wanted.embed && (advice === "good" || wanted.isTurning);
  return { advice, yaw: yawOf(face), embedding: isEmbedded ? embed(sface, aligned) : undefined };
}

export function analysePhoto({ yunet, sface }: Models, photo: ImageBitmap, lenient: boolean): Analysis {
  const sighting = sightAtAnyAngle(yunet, photo, lenient);
  if (lenient) {
    const face = sighting?.face ?? smallFace(yunet, photo);
    return face
      ? { advice: "good", embedding: embed(sface, alignedFace(photo, face)) }
      : { advice: emptyProblem(photo) };
  }

  const unfound = (problem: Problem): Analysis => {
    const isFar = problem === "no_face" && smallFace(yunet, photo);
    return { advice: isFar ? "too_far" : problem };
  };
  if (!sighting) return unfound(emptyProblem(photo));
  if (!sighting.isAlone) return { advice: "several_faces" };
  const aligned = alignedFace(photo, sighting.face);
  const problem =
    placementProblem(sighting.face, photo, false) ?? exposureProblem(aligned) ?? clarityProblem(sighting.face, aligned);
  return problem ? unfound(problem) : { advice: "good", embedding: embed(sface, aligned) };
}

function sightAtAnyAngle(yunet: Model, photo: ImageBitmap, lenient: boolean): Sighting | undefined {
  const search = searchOf(yunet, photo, PHOTO_SIDES);
  let best: Sighting | undefined;
  for (const angle of RIGHT_ANGLES) {
    const faces = search(angle);
    if (faces.length === 0) continue;
    const rough = lenient ? centralFace(faces, photo) : largestFace(faces, photo);
    const face = refine(yunet, photo, rough, [angle]);
    const fit = Math.abs(tiltFrom(angle, face)) <= MAX_TILT_DEGREES ? (rough.score + face.score) / 2 : 0;
    if (!best || fit > best.fit) best = { face, isAlone: !hasRival(rough, faces, photo), fit };
    if (best.fit >= SURE_SCORE) break;
  }
  return best;
}

function smallFace(yunet: Model, photo: ImageBitmap): Face | undefined {
  const faces = searchFinely(yunet, photo);
  return faces.length > 0 ? refine(yunet, photo, centralFace(faces, photo), [0]) : undefined;
}

function alignedFace(image: ImageBitmap, face: Face): ImageData {
  const { picture, landmarks } = closeUp(image, face);
  return align(picture, landmarks);
}
