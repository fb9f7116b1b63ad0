// The head turn without words: a head that turns, an arrow, and the oval's side filling up.
import type { TurnProgress } from "../types.js";
import { makeSvg } from "./nodes.js";

// Drawn for a turn to the right, on a stage of 100 × 75, and mirrored for the left.
const RIGHT_HALF = "M50 68.25a24 30.75 0 0 0 0-61.5";
const LEFT_HALF = "M50 68.25a24 30.75 0 0 1 0-61.5";
const ARROW = "M79 48h14M88 43l5 5-5 5";
const FEATURES = "M84 28v1.2M89 28v1.2M86.5 30l1.4 2.6h-1.4M84.5 35.2h4";

export class TurnCue {
  readonly #arc = makeSvg("path", { class: "arc", d: RIGHT_HALF, pathLength: "1" });
  readonly #firstArc = makeSvg("path", { class: "arc first", d: LEFT_HALF });
  readonly node = makeSvg(
    "svg",
    { class: "cue", part: "cue", viewBox: "0 0 100 75", "aria-hidden": "true", display: "none" },
    this.#firstArc,
    this.#arc,
    makeSvg("ellipse", { cx: "86.5", cy: "30.5", rx: "7.5", ry: "9" }),
    makeSvg("path", { class: "features", d: FEATURES }),
    makeSvg("path", { class: "arrow", d: ARROW }),
  );

  render(turn: TurnProgress | undefined): void {
    this.node.setAttribute("display", turn ? "inline" : "none");
    if (!turn) return;
    this.node.dataset.side = turn.side;
    this.node.dataset.step = String(turn.step);
    this.#arc.style.strokeDashoffset = String(1 - turn.progress);
  }
}
