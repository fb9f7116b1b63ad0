// The built model and the listener on real voices, outside a page.
/** @module-tag slow */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { root } from "../../../scripts/lib/paths.js";
import { Model, startRuntime } from "../../sdk/face/worker/runtime.js";
import { embed } from "../../sdk/voice/worker/embed.js";
import { similarity } from "../face/site.js";
import { launchChromium } from "../support/flame.js";
import { clipNamed, decode, listClips, NO_VOICES, VOICES_DIR } from "./clips.js";
import { hiss, inTurn, listenTo } from "./sounds.js";

const RATE = 16_000;
const FOLDER = join(root, "dist/assets/voice");
let browser: Browser;
let page: Page;

beforeAll(async () => {
  browser = await launchChromium();
  page = await browser.newPage();
});
beforeEach(({ skip }) => skip(!VOICES_DIR, NO_VOICES));
afterAll(() => browser?.close());

function shipped(name: string): ArrayBuffer {
  const parts = JSON.parse(readFileSync(join(FOLDER, "manifest.json"), "utf8"))[name];
  return new Uint8Array(Buffer.concat(parts.map(({ file }) => gunzipSync(readFileSync(join(FOLDER, file)))))).buffer;
}

test("the same three seconds give the reference's embedding", async () => {
  await startRuntime(shipped("runtime"));
  const campplus = new Model(shipped("model"));
  for (const clip of ["l19_00", "l374_00", "o1033_00"].map(clipNamed)) {
    const embedding = embed(campplus, await decode(page, clip, RATE));
    expect(similarity(embedding, clip.reference), clip.name).toBeGreaterThan(0.9999);
    expect(Math.hypot(...embedding) / Math.hypot(...clip.reference)).toBeCloseTo(1, 2);
  }
});

test("the dropouts of a busy machine leave the embedding as it was", async () => {
  await startRuntime(shipped("runtime"));
  const campplus = new Model(shipped("model"));
  const speech = await decode(page, clipNamed("l19_00"), RATE);
  const pieces = Array.from({ length: 12 }, (_, at) => speech.slice((at * RATE) / 4, ((at + 1) * RATE) / 4));
  const [whole, broken] = [[speech], pieces.flatMap((piece) => [piece, new Float32Array(RATE / 100)])].map((sounds) =>
    embed(campplus, listenTo(inTurn(new Float32Array(RATE), ...sounds, speech), RATE).clip!),
  );
  expect(similarity(broken, whole)).toBeGreaterThan(0.999);
});

// FLAME_ALL_VOICES=1 takes every clip, which is how the manual's figures were made.
test("a reader who goes on is heard", { timeout: 600_000 }, async () => {
  const rough = clipNamed("l8609_00");
  const clips = process.env.FLAME_ALL_VOICES ? listClips() : [rough, ...listClips().filter((_, at) => at % 24 === 0)];
  const [slow, unheard] = [[], []] as string[][];
  for (const clip of clips) {
    const speech = await decode(page, clip, RATE);
    const pause = new Float32Array(RATE);
    if (listenTo(inTurn(pause, speech, pause), RATE).clip) continue;
    (listenTo(inTurn(speech, speech, speech), RATE).clip ? slow : unheard).push(clip.name);
  }
  console.log(`Of ${clips.length} clips, ${slow.length} had to be repeated, and ${unheard.length} were not heard.`);
  expect(unheard).toEqual([]);
  expect(slow.length).toBeLessThan(clips.length / 3);
});

test("a second and a half of speech is too little, however long the wait", async () => {
  const speech = (await decode(page, clipNamed("l19_00"), RATE)).slice(0, 1.5 * RATE);
  const { clip, advice } = listenTo(inTurn(speech, new Float32Array(5 * RATE)), RATE);
  expect([clip, advice.at(-1)]).toEqual([undefined, "keep_going"]);
});

test.each([
  ["too_quiet", 0.015, 0],
  ["too_loud", 40, 0],
  ["too_noisy", 1, 0.09],
])("speech that is %s gives that advice, and no clip", async (problem, gain, noise) => {
  const speech = await decode(page, clipNamed("l19_00"), RATE);
  const room = hiss(noise);
  const spoilt = inTurn(speech, speech).map((sample) => Math.max(-1, Math.min(1, gain * sample + room(0))));
  const { clip, advice } = listenTo(spoilt, RATE);
  expect(clip?.length).toBeUndefined();
  expect(advice).toContain(problem);
});

test("the clip is wiped with the listener", async () => {
  const speech = await decode(page, clipNamed("l19_00"), RATE);
  const { listener, clip } = listenTo(inTurn(speech, speech), RATE);
  expect(clip!.some((sample) => sample !== 0)).toBe(true);
  listener.wipe();
  expect(clip!.every((sample) => sample === 0)).toBe(true);
});
