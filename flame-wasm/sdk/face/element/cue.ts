// What is drawn over the preview: the oval, and the head turn without words.
import type { TurnProgress } from "../types.js";
import { makeSvg } from "./nodes.js";

// Drawn for a turn to the right, and mirrored for the left, in a square that fits a wide stage and a tall one.
const SQUARE = "12.5 0 75 75";
const RIGHT_HALF = "M50 68.25a24 30.75 0 0 0 0-61.5";
const LEFT_HALF = "M50 68.25a24 30.75 0 0 1 0-61.5";
const ARROW = "M79 48h14M88 43l5 5-5 5";
const FEATURES = "M84 28v1.2M89 28v1.2M86.5 30l1.4 2.6h-1.4M84.5 35.2h4";
const BESIDE_THE_OVAL = "translate(81.5 37.5) scale(0.7) translate(-86.5 -37.5)";

export function makeOval(): SVGElement {
  const oval = `${RIGHT_HALF}a24 30.75 0 0 0 0 61.5z`;
  return makeSvg(
    "svg",
    { class: "oval", viewBox: SQUARE, "aria-hidden": "true" },
    makeSvg("path", { class: "shade", d: `M-500-500h1100v1100h-1100z${oval}` }),
    makeSvg("path", { class: "outline", d: oval }),
  );
}

export class TurnCue {
  readonly #arc = makeSvg("path", { class: "arc", d: RIGHT_HALF, pathLength: "1" });
  readonly #firstArc = makeSvg("path", { class: "arc first", d: LEFT_HALF });
  readonly node = makeSvg(
    "svg",
    { class: "cue", part: "cue", viewBox: SQUARE, "aria-hidden": "true", display: "none" },
    this.#firstArc,
    this.#arc,
    makeSvg(
      "g",
      { transform: BESIDE_THE_OVAL },
      makeSvg("ellipse", { cx: "86.5", cy: "30.5", rx: "7.5", ry: "9" }),
      makeSvg("path", { class: "features", d: FEATURES }),
      makeSvg("path", { class: "arrow", d: ARROW }),
    ),
  );

  render(turn: TurnProgress | undefined): void {
    this.node.setAttribute("display", turn ? "inline" : "none");
    if (!turn) return;
    this.node.dataset.side = turn.side;
    this.node.dataset.step = String(turn.step);
    this.#arc.style.strokeDashoffset = String(1 - turn.progress);
  }
}
