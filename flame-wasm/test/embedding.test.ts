import { submit, type Embedding } from "flame-auth";
import { describe, expect, test } from "vitest";
import { readEmbedding } from "../sdk/embedding.js";
import { flameError, watchNetwork } from "./support/network.js";
import { useService } from "./support/service.js";
import { vectorOf } from "./support/vectors.js";

const service = useService();
const face = vectorOf(1);
const list = Array.from(face);
const throughJson = (value: unknown) => JSON.parse(JSON.stringify(value));
const withValue = (value: unknown) => list.map((original, index) => (index === 5 ? value : original));

const FORMS: Record<string, Embedding> = {
  "a Float32Array": face,
  "a Float64Array": Float64Array.from(face),
  "a view into a larger buffer": Float32Array.of(9, ...face, 9).subarray(1, 129),
  "an array": list,
  "a typed array through JSON": throughJson(face),
  "numeric strings": list.map(String),
  "padded strings with exponents": list.map((value) => ` ${value.toExponential().toUpperCase()}\r`),
  "a batch of one array": [list],
  "a batch of one typed array": [face],
  "a batch of one through JSON": throughJson([face]),
};

const FAULTS: [string, unknown, RegExp][] = [
  ["too short", list.slice(1), /length 127.*takes 128/],
  ["too long", [...list, 1], /length 129.*takes 128/],
  ["empty", [], /is empty/],
  ["NaN", withValue(NaN), /NaN at index 5/],
  ["Infinity", withValue(-Infinity), /-Infinity at index 5/],
  ["a string that overflows", withValue("1e999"), /Infinity at index 5/],
  ["null inside", withValue(null), /null at index 5/],
  ["a missing key", { ...throughJson(face), 5: undefined }, /undefined at index 5/],
  ["a boolean inside", withValue(true), /boolean at index 5/],
  ["an empty string inside", withValue(""), /empty string at index 5/],
  ["a decimal comma", withValue("0,5"), /not a decimal number at index 5/],
  ["hexadecimal", withValue("0x10"), /not a decimal number at index 5/],
  ["null", null, /is null/],
  ["undefined", undefined, /is undefined/],
  ["all zeros", new Float32Array(128), /all zeros/],
  ["a detection", { detection: { score: 0.9 }, landmarks: {}, descriptor: face }, /whole object.*"descriptor"/],
  ["a list of detections", [{ box: [0, 0, 9, 9], embedding: list }], /whole object.*"embedding"/],
  ["a batch of two", [list, list], /batch of 2/],
  ["JSON text", JSON.stringify(list), /JSON\.parse/],
  ["a promise", Promise.resolve(face), /await/],
  ["an ArrayBuffer", face.buffer, /raw bytes/],
];

describe.each(Object.entries(FORMS))("%s", (_, embedding) => {
  test("is read as exactly the same numbers", () => {
    expect(readEmbedding(embedding)).toEqual(Float64Array.from(face));
  });

  test("logs in, and is left as it was", async () => {
    const before = throughJson(embedding);
    const enrolment = await service.open();
    await submit(enrolment.token, face);
    expect(await enrolment.outcome()).toBe("enrolled");
    const login = await service.open("verify", enrolment.subject);
    await submit(login.token, embedding);
    expect(await login.outcome()).toBe("accepted");
    expect(throughJson(embedding)).toEqual(before);
  });
});

test.each(FAULTS)("%s is invalid_embedding, and the token still works", async (_, embedding, cause) => {
  const { token, outcome } = await service.open();
  const network = watchNetwork();
  await expect(submit(token, embedding as Embedding)).rejects.toMatchObject(
    flameError("invalid_embedding", { message: expect.stringMatching(cause) }),
  );
  expect([...network.of("claim"), ...network.of("upload")]).toEqual([]);
  await submit(token, face);
  expect(await outcome()).toBe("enrolled");
});

test("the collection's center and bounds are applied", async () => {
  const center = list.map((value) => 10 * value);
  await service.client.createCollection({
    id: "centred",
    dim: 128,
    metric: "euclidean",
    threshold: 1,
    min_norm: 2,
    max_norm: 9,
    center,
  });
  const session = await service.client.createSession("centred", { kind: "enroll", subject: "ada" });
  const offset = (scale: number) => center.map((value, index) => value + scale * face[index]);
  await expect(submit(session.client_token, offset(3))).rejects.toThrow(/above the collection's max_norm of 9/);
  await expect(submit(session.client_token, offset(0.1))).rejects.toThrow(/below the collection's min_norm of 2/);
  await submit(session.client_token, offset(1));
  expect(await service.client.redeem(session.id)).toMatchObject({ outcome: "enrolled" });
});

test("an embedding that the preset's center would collapse is refused by its cause", async () => {
  await service.client.createCollection({ id: "preset", preset: "sface" });
  const session = await service.client.createSession("preset", { kind: "enroll", subject: "ada" });
  const ofLength = (norm: number) => list.map((value) => (value * norm) / Math.hypot(...list));
  for (const [norm, cause] of [
    [1, /normalised to unit length: give the raw output/],
    [1.4, /another model, or scaled down/],
  ] as const) {
    await expect(submit(session.client_token, ofLength(norm))).rejects.toMatchObject(
      flameError("invalid_embedding", { message: expect.stringMatching(cause) }),
    );
  }
  await submit(session.client_token, ofLength(11));
  expect(await service.client.redeem(session.id)).toMatchObject({ outcome: "enrolled" });
});
