import { FlameError } from "../errors.js";
import type { FaceProblem } from "./types.js";

const MESSAGES: Record<FaceProblem, string> = {
  no_face: "No face was found in the picture.",
  several_faces: "The picture shows more than one face.",
  too_far: "The face is too small in the picture.",
  off_center: "The face is cut off by the edge of the picture.",
  too_dark: "The picture is too dark.",
  too_bright: "The face is overexposed.",
  blurred: "The face is blurred.",
  turned_away: "The face is turned away from the camera.",
};

export function problemError(problem: FaceProblem): FlameError {
  return new FlameError(problem, MESSAGES[problem]);
}
