// From a picture to advice and an embedding: find the face, look again closely, judge it, embed it.
import type { InferenceSession } from "onnxruntime-web/wasm";
import type { Analysis } from "../messages.js";
import { align, embed } from "./embed.js";
import { closeUp, refine, search } from "./locate.js";
import { appearanceProblem, centralFace, emptyProblem, placementProblem, soleFace } from "./quality.js";

export interface Models {
  yunet: InferenceSession;
  sface: InferenceSession;
}

export interface Rules {
  isLive: boolean;
  lenient: boolean;
  embed: boolean;
}

/** Longer sides to search at, until one finds a face. YuNet misses faces above about 300 pixels. */
const SEARCH_SIDES = { live: [320], photo: [640, 256] };

export async function analyse({ yunet, sface }: Models, image: ImageBitmap, rules: Rules): Promise<Analysis> {
  const faces = await search(yunet, image, rules.isLive ? SEARCH_SIDES.live : SEARCH_SIDES.photo);
  if (faces.length === 0) return { guidance: emptyProblem(image) };

  const rough = rules.lenient ? centralFace(faces, image) : soleFace(faces, image);
  if (!rough) return { guidance: "several_faces" };
  const face = await refine(yunet, image, rough);
  const close = closeUp(image, face);
  const aligned = align(close.picture, close.landmarks);

  const problem = rules.lenient ? undefined : (placementProblem(face, image, rules.isLive) ?? appearanceProblem(face, aligned));
  if (problem) return { guidance: problem };
  return { guidance: "good", embedding: rules.embed ? await embed(sface, aligned) : undefined };
}
