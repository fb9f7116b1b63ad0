import { FlameError } from "./errors.js";
import { isObject, type JsonObject } from "./http.js";

/** Stricter than Number(), which reads "" as 0 and "0x10" as 16. */
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** Where face and tensor libraries keep the vector in their results. */
const VECTOR_FIELDS = ["embedding", "descriptor", "floatEmbedding", "embeddings", "vector", "data"];

/** Model outputs come as 1 × n or 1 × 1 × n. */
const MAX_BATCH_DEPTH = 3;

export function invalidEmbedding(cause: string): FlameError {
  return new FlameError("invalid_embedding", `The embedding ${cause}.`);
}

function describe(value: unknown): string {
  if (typeof value === "string") return value.trim() ? "text that is not a decimal number" : "an empty string";
  if (value == null || typeof value === "number") return String(value);
  return typeof value === "object" ? "an object" : `a ${typeof value}`;
}

function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}

/** An object whose keys are names, as those of parts are, and not indexes. */
export function isNamed(value: unknown): value is JsonObject {
  return isObject(value) && !isList(value) && Object.keys(value).some((key) => !/^(\d+|length)$/.test(key));
}

function valuesOfObject(value: JsonObject): unknown[] {
  if (typeof value.then === "function") throw invalidEmbedding("is a Promise; await it first");
  if ("byteLength" in value) throw invalidEmbedding("is raw bytes; wrap them in a typed array such as Float32Array");
  const keys = Object.keys(value).filter((key) => key !== "length");
  if (isNamed(value as unknown)) {
    const field = VECTOR_FIELDS.find((name) => name in value);
    const advice = field ? `pass its "${field}" field` : "pass only the list of numbers";
    throw invalidEmbedding(`is a whole object (with ${keys.slice(0, 4).join(", ")}), not a vector; ${advice}`);
  }
  // A gap in the keys shows up as an undefined value at that index.
  return keys.map((_, index) => value[index]);
}

function valuesOf(value: unknown): ArrayLike<unknown> {
  if (isList(value)) return value;
  if (isObject(value)) return valuesOfObject(value);
  if (typeof value === "string")
    throw invalidEmbedding("is a string, not a vector; parse it first, for example with JSON.parse");
  throw invalidEmbedding(`is ${describe(value)}, not a vector`);
}

function unbatch(embedding: unknown): ArrayLike<unknown> {
  let values = valuesOf(embedding);
  for (let depth = 0; depth < MAX_BATCH_DEPTH && isObject(values[0]); depth++) {
    const first = valuesOf(values[0]);
    if (values.length > 1) throw invalidEmbedding(`is a batch of ${values.length} vectors; pass exactly one`);
    values = first;
  }
  return values;
}

/** A copy of the caller's vector, which the SDK must wipe when done. */
export function readEmbedding(embedding: unknown): Float64Array {
  const values = unbatch(embedding);
  if (values.length === 0) throw invalidEmbedding("is empty");
  const vector = new Float64Array(values.length);
  for (let index = 0; index < vector.length; index++) {
    const given = values[index];
    const value = typeof given === "string" && DECIMAL.test(given.trim()) ? Number(given) : given;
    if (typeof value !== "number" || !Number.isFinite(value)) {
      vector.fill(0);
      throw invalidEmbedding(`has ${describe(value)} at index ${index}, where a finite number belongs`);
    }
    vector[index] = value;
  }
  if (vector.every((value) => value === 0))
    throw invalidEmbedding("is all zeros, which usually means that the model found no face");
  return vector;
}
