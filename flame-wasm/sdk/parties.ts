// The page's own word on where an upload may go. The gateway knows the mask, so it must not be the only one to say.
import type { Party } from "./client-api.js";
import { FlameError } from "./errors.js";
import { isHttpUrl } from "./http.js";

/** Sorted, and spelt as browsers spell them. */
function originsOf(urls: string[]): string[] {
  return urls.map((url) => new URL(url).origin).sort();
}

function isOrigin(value: unknown): boolean {
  return isHttpUrl(value) && new URL(value).href === `${new URL(value).origin}/`;
}

/** Checks the caller's `parties`, and gives them in one spelling. Null is refused, since a failed look-up gives it. */
export function readParties(parties: unknown): string | undefined {
  if (parties === undefined) return undefined;
  const origins = Array.isArray(parties) && parties.every(isOrigin) ? originsOf(parties) : [];
  if (origins.length === 2 && new Set(origins).size === 2) return origins.join(" and ");
  throw new FlameError(
    "invalid_argument",
    'parties must be two different origins with no path, such as ["https://a.example", "https://b.example"].',
  );
}

export function requireParties(expected: string | undefined, given: Party[]): void {
  const named = originsOf(given.map(({ url }) => url)).join(" and ");
  if (expected === undefined || named === expected) return;
  throw new FlameError(
    "party_mismatch",
    `The gateway names ${named} as its parties, but the page allows only ${expected}. Nothing was uploaded.`,
  );
}
