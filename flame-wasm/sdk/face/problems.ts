import { FlameError } from "../errors.js";
import type { Advice } from "./types.js";

export type Problem = Exclude<Advice, "good">;

const MESSAGES: Record<Problem, string> = {
  no_face: "No face was found in the picture.",
  several_faces: "The picture shows more than one face.",
  too_far: "The face is too small in the picture.",
  too_close: "The face fills the picture, which must show the whole head.",
  off_center: "The face is cut off by the edge of the picture.",
  too_dark: "The picture is too dark.",
  too_bright: "The face is overexposed.",
  blurred: "The face is blurred.",
  turned_away: "The face is turned away from the camera.",
};

export function problemError(problem: Problem): FlameError {
  return new FlameError(problem, MESSAGES[problem]);
}
