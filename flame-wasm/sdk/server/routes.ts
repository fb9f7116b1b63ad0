import { FlameError } from "../errors.js";
import type { EventOptions, PageOptions } from "./types.js";

/** URL parsers drop these segments, which would aim the request at another route. */
const SWALLOWED = ["", ".", ".."];

function encode(name: string, value: string): string {
  if (typeof value !== "string")
    throw new FlameError(
      "invalid_argument",
      `The ${name} must be a string, not ${value === null ? "null" : typeof value}.`,
    );
  try {
    return encodeURIComponent(value);
  } catch {
    throw new FlameError("invalid_argument", `The ${name} is not valid Unicode text.`);
  }
}

export function segment(name: string, id: string): string {
  if (SWALLOWED.includes(id)) throw new FlameError("invalid_argument", `The ${name} cannot be "${id}".`);
  return encode(name, id);
}

export function collectionRoute(collection: string): string {
  return `/v1/collections/${segment("collection id", collection)}`;
}

/** A subject is any text, so one that cannot be a path segment goes in the query. */
export function subjectRoute(collection: string, subject: string, rest = ""): string {
  const encoded = encode("subject", subject);
  const subjects = `${collectionRoute(collection)}/subjects`;
  return SWALLOWED.includes(subject) ? `${subjects}/-${rest}?subject=${encoded}` : `${subjects}/${encoded}${rest}`;
}

export function eventQuery({ limit, after }: EventOptions): string {
  return queryOf({ limit, after });
}

export function pageQuery({ limit, cursor }: PageOptions): string {
  return queryOf({ limit, cursor });
}

function queryOf(parameters: Record<string, string | number | null | undefined>): string {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(parameters)) {
    if (value != null) query.set(name, String(value));
  }
  return query.size > 0 ? `?${query}` : "";
}
