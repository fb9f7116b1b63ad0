import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { addTemplates, readGiven, share } from "../sdk/parts.js";
import { loadWasm, newClaimId, normalise, type Template } from "../sdk/wasm.js";
import { vectorOf } from "./support/vectors.js";

let memory: WebAssembly.Memory;
beforeAll(async () => {
  ({ memory } = await loadWasm());
});

test("WebAssembly meets the vectors that the native build meets", () => {
  const vectors = JSON.parse(readFileSync(new URL("../../flame-core/tests/vectors.json", import.meta.url), "utf8"));
  expect(vectors.length).toBeGreaterThan(0);
  for (const vector of vectors) {
    const template = normalise(vector, Float64Array.from(vector.embedding));
    expect(Buffer.from(template.share(Buffer.from(vector.seed, "hex"))).toString("hex")).toBe(vector.upload);
    template.free();
  }
});

const specified = JSON.parse(readFileSync(new URL("../../spec/vectors/uploads.json", import.meta.url), "utf8"));

test("WebAssembly reproduces the specification's uploads, and refuses what it refuses", () => {
  expect(specified.length).toBeGreaterThan(0);
  for (const vector of specified) {
    const make = () => normalise(vector, Float64Array.from(vector.embedding));
    if (vector.upload === null) {
      expect(make, vector.name).toThrow(expect.objectContaining({ code: "invalid_embedding" }));
      continue;
    }
    const template = make();
    const upload = template.share(Buffer.from(vector.seed, "hex"));
    expect(Buffer.from(upload).toString("hex"), vector.name).toBe(vector.upload);
    template.free();
  }
});

test("WebAssembly reproduces the specification's uploads of parts", () => {
  const vectors = JSON.parse(readFileSync(new URL("../../spec/vectors/part_uploads.json", import.meta.url), "utf8"));
  expect(vectors.length).toBeGreaterThan(0);
  for (const vector of vectors) {
    const parts = vector.parts.map((part: object, index: number) => ({ ...part, name: `part${index}` }));
    const given = Object.fromEntries(parts.map(({ name, embedding }: Record<string, unknown>) => [name, embedding]));
    const templates: Template[] = [];
    addTemplates(templates, { ...vector, parts }, readGiven(given));
    const upload = share(templates, Buffer.from(vector.seed, "hex"));
    expect(Buffer.from(upload).toString("hex"), vector.name).toBe(vector.upload);
    for (const template of templates) template.free();
  }
});

test.each([128, 512, 4096])("no embedding, template, seed or mask stays in memory at %i dimensions", (dim) => {
  const embedding = Float64Array.from(vectorOf(dim, dim));
  const seed = Buffer.from("8f14e45fceea167a5a36dedd4bea2543", "hex");
  const length = Math.hypot(...embedding);
  const quantised = Int16Array.from(embedding, (value) => Math.round((value / length) * 2047));
  // From the middle, since the allocator overwrites the start of a freed block.
  const holds = (secret: ArrayBufferView, from = 64) =>
    Buffer.from(memory.buffer).includes(Buffer.from(secret.buffer, secret.byteOffset + from, 16));

  const template = normalise({ dim, metric: "cosine" }, embedding);
  expect(holds(quantised), "the search finds a live template").toBe(true);
  const upload = template.share(seed);
  template.free();

  const mask = new Uint16Array(upload.buffer, 0, dim).map((word, index) => word - quantised[index] - 2 ** 14);
  const found = {
    embedding: holds(embedding),
    template: holds(quantised),
    seed: holds(seed, 0),
    mask: holds(mask),
    upload: holds(upload),
  };
  expect(found).toEqual({ embedding: false, template: false, seed: false, mask: false, upload: false });
});

test("a refused embedding is wiped too", () => {
  const embedding = Float64Array.from(vectorOf(9));
  expect(() => normalise({ dim: 128, metric: "euclidean", max_norm: 1 }, embedding)).toThrow(
    /above the collection's max_norm of 1/,
  );
  expect(Buffer.from(memory.buffer).includes(Buffer.from(embedding.buffer, 64, 16))).toBe(false);
});

test("a seed of the wrong size is refused", () => {
  const template = normalise({ dim: 1, metric: "cosine" }, Float64Array.of(1));
  expect(() => template.share(new Uint8Array(15))).toThrow(/16 bytes/);
  template.free();
});

test("claim ids are random and of the form that the gateway takes", () => {
  const ids = Array.from({ length: 100 }, () => newClaimId());
  expect(new Set(ids).size).toBe(100);
  for (const id of ids) expect(id).toMatch(/^[0-9a-f]{32}$/);
});
