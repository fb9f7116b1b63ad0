// Whether the user can see the element. No event tells of every way to hide one, so it is also looked at on a timer.
import { hasBackground } from "./colours.js";
import { lineOf } from "./nodes.js";

const LOOK_MS = 150;
/** How long a page that comes back from a password manager is waited for. */
const GRACE_LOOKS = 7;
/** A sliver that is left in view does not count. */
const LEAST_SHARE = 0.02;
/** The middle and four points around it, as shares of the width and the height. */
const POINTS = [0.1, 0.9].flatMap((x) => [0.1, 0.9].map((y) => [x, y])).concat([[0.5, 0.5]]);

/** The part of the card that is within the window. */
function boxInWindow(card: HTMLElement): { left: number; top: number; width: number; height: number } {
  const box = card.getBoundingClientRect();
  const [left, top] = [Math.max(box.left, 0), Math.max(box.top, 0)];
  // The window's inner size shrinks when Safari zooms in on a field.
  const { clientWidth, clientHeight } = document.documentElement;
  const right = Math.min(box.right, Math.max(innerWidth, clientWidth));
  const bottom = Math.min(box.bottom, Math.max(innerHeight, clientHeight));
  return { left, top, width: right - left, height: bottom - top };
}

function isDrawn(card: HTMLElement): boolean {
  const { width, height } = boxInWindow(card);
  const opacity = lineOf(card).reduce((product, element) => product * Number(getComputedStyle(element).opacity), 1);
  const isShown = getComputedStyle(card).visibility === "visible" && card.checkVisibility?.() !== false;
  return isShown && width > 0 && height > 0 && opacity > 0.05;
}

function isOpaque(element: Element): boolean {
  return hasBackground(element) || element.matches("dialog, img, video, canvas, iframe");
}

function isCovered(card: HTMLElement): boolean {
  const own = lineOf(card);
  // Such a card is never hit, so what is found there may as well be behind it.
  if (getComputedStyle(card).pointerEvents === "none" || own.some((element) => element.hasAttribute("inert")))
    return false;
  const { left, top, width, height } = boxInWindow(card);
  const root = card.getRootNode() as ShadowRoot;
  return POINTS.every(([x, y]) => {
    const hit = root.elementFromPoint(left + x * width, top + y * height);
    return hit && !card.contains(hit) && lineOf(hit).some((element) => !own.includes(element) && isOpaque(element));
  });
}

/** Watches the card for the length of one capture, and calls `onUnseen` if it is hidden, covered or out of view. */
export class Sight {
  /** A password manager may cover the whole page while it asks for a passkey. No camera runs then. */
  isPrompting = false;
  readonly #card: HTMLElement;
  readonly #onUnseen: () => void;
  #isInView = true;

  constructor(card: HTMLElement, signal: AbortSignal, onUnseen: () => void) {
    this.#card = card;
    this.#onUnseen = () => signal.aborted || onUnseen();
    // This also sees clipping by a scrolled box, and by the page around a frame.
    const observer = new IntersectionObserver(
      (entries) => void (this.#isInView = entries[entries.length - 1].intersectionRatio >= LEAST_SHARE),
      { threshold: LEAST_SHARE },
    );
    observer.observe(card);
    const timer = setInterval(() => this.look(), LOOK_MS);
    document.addEventListener("visibilitychange", () => this.look(), { signal });
    signal.addEventListener("abort", () => {
      observer.disconnect();
      clearInterval(timer);
    });
  }

  get isSeen(): boolean {
    return this.#isInView && !document.hidden && isDrawn(this.#card) && !isCovered(this.#card);
  }

  look(): void {
    const isExcused = this.isPrompting && this.#card.getClientRects().length > 0;
    if (!isExcused && !this.isSeen) this.#onUnseen();
  }

  /** Before the camera opens. It takes no time if the card is seen. */
  async settle(): Promise<void> {
    for (let looks = 0; looks < GRACE_LOOKS && !this.isSeen; looks++)
      await new Promise((resolve) => setTimeout(resolve, LOOK_MS));
    this.isPrompting = false;
    this.look();
  }
}

/** Tells when the element leaves the layout or comes back, as it does in a router that hides old pages. */
export function watchLayout(element: HTMLElement, signal: AbortSignal, onChange: (isLaidOut: boolean) => void): void {
  let wasLaidOut = true;
  const observer = new ResizeObserver(() => {
    const isLaidOut = element.getClientRects().length > 0;
    if (isLaidOut !== wasLaidOut) onChange(isLaidOut);
    wasLaidOut = isLaidOut;
  });
  observer.observe(element);
  signal.addEventListener("abort", () => observer.disconnect());
}
