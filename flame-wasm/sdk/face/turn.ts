// The head turn. A flat photo can be tilted, but its nose stays over the middle of its face.
import { FlameError } from "../errors.js";
import { cosine } from "./frames.js";
import type { Analysis } from "./messages.js";
import type { Advice, TurnProgress } from "./types.js";
import type { Watcher } from "./watcher.js";

/** The most yaw in a frame from which a turn may start. */
export const FRONTAL_YAW = 0.2;
/** Needed to both sides: on a steeply tilted photo the landmarks invent nearly this much, but to one side. */
const TURNED_YAW = 0.25;
/** One frame may be a slip of the detector. */
const FRAMES_PER_SIDE = 2;
/** Cosines to the frontal face. A frame counts from the first, and a clear one under the second is someone else. */
const SAME_FACE = 0.45;
const OTHER_FACE = 0.35;
const ALMOST = 0.95;

type Side = TurnProgress["side"];

/** The face as it looked straight at the camera. */
export interface Frontal {
  embedding: Float32Array;
  yaw: number;
}

interface Settings {
  turnTimeoutMs: number;
  onTurn?: (turn: TurnProgress) => void;
}

/** Resolves once the frontal face has turned to both sides, in a random order. */
export async function watchTurn(
  watcher: Watcher,
  frontal: Frontal,
  { turnTimeoutMs, onTurn }: Settings,
): Promise<void> {
  const deadline = performance.now() + turnTimeoutMs;
  const remainingMs = (): number => Math.max(0, deadline - performance.now());

  const watchSide = async (side: Side, step: TurnProgress["step"]): Promise<void> => {
    const report = (progress: number): void => onTurn?.({ side, step, progress, remainingMs: remainingMs() });
    report(0);
    for (let turnedFrames = 0; turnedFrames < FRAMES_PER_SIDE;) {
      if (remainingMs() === 0)
        throw new FlameError("turn_incomplete", `The head did not turn to both sides within ${turnTimeoutMs} ms.`);
      const analysis = await watcher.look({ embed: true, isTurning: true });
      watcher.advise(adviceWhileTurning(analysis));
      const share = shareOfTurn(analysis, frontal, side);
      if (share >= 1) turnedFrames++;
      report(turnedFrames === FRAMES_PER_SIDE ? 1 : Math.min(share, ALMOST));
    }
  };

  const [first, second] = randomOrder();
  await watchSide(first, 1);
  await watchSide(second, 2);
}

function randomOrder(): Side[] {
  const [byte] = crypto.getRandomValues(new Uint8Array(1));
  return byte % 2 === 0 ? ["left", "right"] : ["right", "left"];
}

/** A head that is asked to turn is not told that it is turned away, or blurred. */
function adviceWhileTurning({ advice, embedding }: Analysis): Advice {
  if (embedding) return "good";
  return advice === "turned_away" || advice === "blurred" ? "no_face" : advice;
}

/** 1 or more if the frame shows the frontal face, turned far enough to `side`. */
function shareOfTurn({ advice, yaw, embedding }: Analysis, frontal: Frontal, side: Side): number {
  if (!embedding || yaw === undefined) return 0;
  const likeness = cosine(embedding, frontal.embedding);
  if (advice === "good" && likeness < OTHER_FACE)
    throw new FlameError("face_changed", "Another face took the first one's place during the turn.");
  if (likeness < SAME_FACE) return 0;

  // The frontal yaw is partly the face's shape and partly its pose. Wherever the middle is put, both sides span the same.
  const leftward = yaw - frontal.yaw / 2;
  return Math.max(0, (side === "left" ? leftward : -leftward) / TURNED_YAW);
}
