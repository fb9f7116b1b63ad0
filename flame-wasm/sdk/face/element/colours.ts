// Fits the card to a page that is dark without saying so in `color-scheme`.
import { lineOf } from "./nodes.js";

/** Of a computed colour, each from 0 to 1. */
export function readColour(colour: string): { lightness: number; alpha: number } {
  const [first, second, third, alpha = 1] = (colour.match(/-?\b\d[\d.]*(e-?\d+)?/g) ?? []).map(Number);
  if (colour.startsWith("ok")) return { lightness: first, alpha };
  if (colour.startsWith("l")) return { lightness: first / 100, alpha };
  const luma = 0.299 * first + 0.587 * second + 0.114 * third;
  return { lightness: colour.startsWith("rgb") ? luma / 255 : luma, alpha };
}

function isDark(colour: string): boolean {
  return readColour(colour).lightness < 0.5;
}

export function hasBackground(element: Element): boolean {
  return readColour(getComputedStyle(element).backgroundColor).alpha >= 0.5;
}

/** Where no background is a plain colour, light text is the sign. */
function isOnDark(element: Element): boolean {
  const behind = lineOf(element).find(hasBackground);
  return behind ? isDark(getComputedStyle(behind).backgroundColor) : !isDark(getComputedStyle(element).color);
}

export function fitColours(host: HTMLElement, card: HTMLElement): void {
  const style = getComputedStyle(card);
  card.style.colorScheme = isOnDark(host) ? "dark" : "";
  // The page may have given the card a light background or dark text of its own.
  if (!isOnDark(card) || isDark(style.color)) card.style.colorScheme = "";

  // The styles set `caret-color` to the accent, which is how it can be read in one form.
  const onAccent = `var(--flame-on-accent, ${isDark(style.caretColor) ? "#ffffff" : "#1c1005"})`;
  card.style.setProperty("--_on-accent", style.getPropertyValue("--flame-accent") ? onAccent : "");
}
