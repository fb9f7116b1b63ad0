// What `submit` was given, and how it fits a collection with parts or without.
import type { Description } from "./client-api.js";
import { invalidEmbedding, isNamed, readEmbedding } from "./embedding.js";
import { FlameError } from "./errors.js";
import { normalise, type Template } from "./wasm.js";

/**
 * Copies of the caller's vectors, by the part's name. Only the collection can tell whether an object is parts or a
 * mistake. So it is read both ways, and a fault waits here until that is known.
 */
export type Given = Map<string, Float64Array | FlameError>;

/** The key of the argument as a whole. No part has this name. */
const WHOLE = "";

function vectorOrFault(embedding: unknown): Float64Array | FlameError {
  try {
    return readEmbedding(embedding);
  } catch (fault) {
    return fault as FlameError;
  }
}

export function readGiven(given: unknown): Given {
  if (!isNamed(given)) return new Map([[WHOLE, readEmbedding(given)]]);
  const entries = Object.entries({ ...given, [WHOLE]: given });
  return new Map(entries.map(([name, value]) => [name, vectorOrFault(value)]));
}

export function wipe(given: Given): void {
  for (const vector of given.values()) if (vector instanceof Float64Array) vector.fill(0);
}

export function sameValues(a: ArrayLike<number>, b: ArrayLike<number>): boolean {
  let same = a.length === b.length;
  for (let index = 0; index < a.length; index++) same &&= a[index] === b[index];
  return same;
}

export function sameGiven(a: Given, b: Given): boolean {
  const numbers = (entry: unknown) => (entry instanceof Float64Array ? entry : []);
  return a.size === b.size && [...a].every(([name, entry]) => sameValues(numbers(entry), numbers(b.get(name))));
}

function inPart(part: string, fault: unknown): unknown {
  if (part === WHOLE || !(fault instanceof FlameError)) return fault;
  return new FlameError(fault.code, `Part "${part}": ${fault.message}`, { part });
}

/** Adds a template for each part, or the only one. The caller must `free` them, even after an error. */
export function addTemplates(templates: Template[], description: Description, given: Given): void {
  const parts = description.parts ?? [{ ...description, name: WHOLE }];
  if (description.parts) {
    const names = parts.map(({ name }) => name);
    const wanted = `the collection takes { ${names.join(", ")} }`;
    if (given.size === 1) throw invalidEmbedding(`is a single vector, but ${wanted}`);
    const extra = [...given.keys()].find((name) => name !== WHOLE && !names.includes(name));
    if (extra) throw inPart(extra, invalidEmbedding(`is not wanted: ${wanted}`));
  }
  for (const part of parts) {
    try {
      const vector = given.get(part.name) ?? invalidEmbedding("is missing");
      if (!(vector instanceof Float64Array)) throw vector;
      templates.push(normalise(part, vector));
    } catch (fault) {
      throw inPart(part.name, fault);
    }
  }
}

/** The parts' masked bytes, end to end. */
export function share(templates: Template[], seed: Uint8Array): Uint8Array<ArrayBuffer> {
  const pieces = templates.map((template, index) => template.share(seed, index));
  const upload = new Uint8Array(pieces.reduce((length, piece) => length + piece.length, 0));
  let at = 0;
  for (const piece of pieces) {
    upload.set(piece, at);
    at += piece.fill(0).length;
  }
  return upload;
}
