import { prepare, submit, type PartEmbeddings } from "flame-auth";
import { beforeAll, expect, test } from "vitest";
import { flameError, watchNetwork } from "./support/network.js";
import { useService } from "./support/service.js";
import { near, vectorOf } from "./support/vectors.js";

const service = useService();
const [face, voice, otherVoice] = [vectorOf(1), vectorOf(2, 192), vectorOf(3, 192)];
let subjects = 0;

beforeAll(async () => {
  const parts = [
    { name: "face", dim: 128, weight: 9, floor: 0.5, model: "ours" },
    { name: "voice", dim: 192, weight: 7, floor: 0.5 },
  ];
  await service.client.createCollection({ id: "fused", threshold: 0.4, parts });
});

async function open(kind: "enroll" | "verify" = "enroll", subject = `user-${subjects++}`) {
  const { id, client_token } = await service.client.createSession("fused", { kind, subject });
  return { subject, token: client_token, outcome: async () => (await service.client.redeem(id)).outcome };
}

test("prepare names the parts, and a login needs both, given in any order", async () => {
  const enrolment = await open();
  expect((await prepare(enrolment.token)).parts).toEqual([
    { name: "face", preset: null, dim: 128, model: "ours" },
    { name: "voice", preset: null, dim: 192, model: null },
  ]);
  await submit(enrolment.token, { face, voice });
  expect(await enrolment.outcome()).toBe("enrolled");

  for (const [given, outcome] of [
    [{ voice: near(voice), face: [near(face)] }, "accepted"],
    [{ face, voice: otherVoice }, "rejected"],
  ] as const) {
    const login = await open("verify", enrolment.subject);
    await submit(login.token, given);
    expect(await login.outcome()).toBe(outcome);
  }
});

test.each<[string, unknown, string | undefined, RegExp]>([
  ["a missing part", { face }, "voice", /"voice".*is missing/],
  ["an undefined part", { face, voice: undefined }, "voice", /"voice".*is undefined/],
  ["an extra part", { face, voice, iris: face }, "iris", /"iris".*takes \{ face, voice \}/],
  ["a short part", { face, voice: voice.slice(1) }, "voice", /"voice".*length 191.*takes 192/],
  ["swapped parts", { face: voice, voice: face }, "face", /"face".*length 192.*takes 128/],
  ["a silent part", { face, voice: new Float32Array(192) }, "voice", /"voice".*all zeros/],
  ["a lone embedding", [...face, ...voice], undefined, /single vector.*takes \{ face, voice \}/],
])("%s is refused by name, and the token still works", async (_, given, part, cause) => {
  const { token, outcome } = await open();
  const network = watchNetwork();
  await expect(submit(token, given as PartEmbeddings)).rejects.toMatchObject(
    flameError("invalid_embedding", { part, message: expect.stringMatching(cause) }),
  );
  expect([...network.of("claim"), ...network.of("upload")]).toEqual([]);
  await submit(token, { face, voice });
  expect(await outcome()).toBe("enrolled");
});

test("a collection without parts refuses them, and the token still works", async () => {
  const { token, outcome } = await service.open();
  expect(await prepare(token)).not.toHaveProperty("parts");
  await expect(submit(token, { face, voice })).rejects.toMatchObject(
    flameError("invalid_embedding", { message: expect.stringMatching(/with face, voice.*not a vector/) }),
  );
  await submit(token, face);
  expect(await outcome()).toBe("enrolled");
});

test("a second call joins the first only if every part is the same", async () => {
  const { token, outcome } = await open();
  const calls = [
    { face, voice },
    { voice, face },
    { face, voice: otherVoice },
  ].map((given) => submit(token, given));
  await expect(calls[2]).rejects.toMatchObject(flameError("token_used"));
  await Promise.all(calls.slice(0, 2));
  expect(await outcome()).toBe("enrolled");
});
