import { make } from "./nodes.js";

/** Each bar's height at the highest level. */
const HEIGHTS = [0.3, 0.5, 0.75, 0.6, 0.9, 1, 0.9, 0.6, 0.75, 0.5, 0.3];
const AT_REST = 0.12;

/** Bars that grow with the microphone's level. */
export class LevelMeter {
  readonly #bars = HEIGHTS.map(() => make("span", {}));
  // A screen reader that spoke each change would be heard by the microphone, so this is only a picture to it.
  readonly node = make("div", { class: "meter", part: "meter", role: "img" }, ...this.#bars);

  render(level: number | undefined, name: string): void {
    this.node.hidden = level === undefined;
    if (level === undefined) return;
    this.node.setAttribute("aria-label", name);
    this.#bars.forEach(({ style }, at) => (style.transform = `scaleY(${Math.max(AT_REST, level * HEIGHTS[at])})`));
  }
}
