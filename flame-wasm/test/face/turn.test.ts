// The head turn, in Chromium through the fake camera. docs/measurements.md has the figures.
/** @module-tag slow */
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test, type TestContext } from "vitest";
import type { TurnProgress } from "../../sdk/face/types.js";
import { holdUp, type Hold } from "./flat.js";
import { launchWithCamera, paint, portrait, readJpeg, valueOf, type Picture } from "./pictures.js";
import {
  NO_POSES,
  pose,
  posePhoto,
  posesFolder,
  seriesNames,
  stepCamera,
  SWEEP,
  turningHead,
  type Scene,
} from "./poses.js";
import { embed, openPage, serveSite, similarity, tracks, type Site } from "./site.js";

const lfwFolder = process.env.FLAME_LFW_DIR;
const FLAT_PHOTOS = 50;

let site: Site;
beforeAll(async () => void (site = await serveSite()));
afterAll(() => site?.close());

interface Attempt {
  code: string;
  embedding: number[];
  turns: TurnProgress[];
  advice: string[];
}

/** A browser and a camera for one test. */
async function openBooth({ onTestFinished }: TestContext) {
  // Each step waits for the camera's next frame.
  const camera = await launchWithCamera("person", undefined, 30);
  onTestFinished(() => camera.close());
  const page = await openPage(camera.browser, site.url);
  const setScene = await stepCamera(page, camera);

  async function attempt(scene: Scene, options = {}): Promise<Attempt> {
    await setScene(scene);
    return page.evaluate((options) => {
      const heard = { turns: (window.turns = []), advice: [] };
      const listeners = { onTurn: (turn) => heard.turns.push(turn), onAdvice: (advice) => heard.advice.push(advice) };
      return window.face.captureFace({ liveness: "turn", ...listeners, ...options }).then(
        (embedding) => ({ code: "good", embedding: [...embedding], ...heard }),
        ({ code }) => ({ code, embedding: [], ...heard }),
      );
    }, options);
  }
  return { page, attempt };
}

/** Six ways to hold one photo: steeply to each side, and to each side with the top or the bottom away. Each is also moved and rotated. */
function holdsOf(seed: number): Hold[] {
  let state = 1000 + seed;
  const between = (low: number, high: number) =>
    low + ((high - low) * (state = (state * 48271) % 2147483647)) / 2147483647;
  const placed = () => ({ roll: between(-30, 30), right: between(-80, 80), down: between(-30, 30) });
  return [1, -1].flatMap((side) => [
    { ...placed(), pan: side * between(45, 65) },
    { ...placed(), pan: side * between(30, 55), pitch: between(15, 45) },
    { ...placed(), pan: side * between(30, 55), pitch: -between(15, 45) },
  ]);
}

function* flatPhotos(): Generator<Picture> {
  for (const series of seriesNames()) yield posePhoto(series, 0);
  const strangers = readdirSync(join(lfwFolder!, "photos")).filter((file) => file.startsWith("s"));
  for (const file of strangers) yield readJpeg(join(lfwFolder!, "photos", file));
}

describe.concurrent("the head turn", { timeout: 1_800_000 }, () => {
  test(`none of ${FLAT_PHOTOS} flat photos passes, moved, rotated and tilted`, async (context) => {
    if (!posesFolder || !lfwFolder)
      return context.skip("FLAME_POSES_DIR and FLAME_LFW_DIR must both be set, for enough photos to hold up");
    const { page, attempt } = await openBooth(context);

    // Any hold that reaches a side is shown again, so that neither the order of the sides nor a short pause is what stops it.
    async function* waved(photo: Picture, holds: Hold[]) {
      for (let round = 0; round < 4; round++) {
        const before = await page.evaluate(() => window.turns.length);
        for (const hold of holds) yield holdUp(photo, hold);
        if (
          await page.evaluate((before) => window.turns.slice(before).every(({ progress }) => progress < 0.95), before)
        )
          return;
      }
    }

    const asked: Attempt[] = [];
    for (const photo of flatPhotos()) {
      const result = await attempt({ frontal: holdUp(photo), moves: waved(photo, holdsOf(asked.length)) });
      expect(result.code).not.toBe("good");
      // One that the guidance refuses shows nothing about the turn.
      if (result.turns.length > 0) asked.push(result);
      if (asked.length === FLAT_PHOTOS) break;
    }
    const oneSide = asked.filter(({ turns }) => turns.at(-1)!.step === 2).length;
    console.log(`Flat photos: 0 of ${asked.length} passed, and ${oneSide} got past the first side.`);
    expect(asked).toHaveLength(FLAT_PHOTOS);
  });

  test("at least 18 of 20 real heads pass, in either order, and give their frontal embedding", async (context) => {
    if (!posesFolder) return context.skip(NO_POSES);
    const { page, attempt } = await openBooth(context);
    const passed: (Attempt & { series: string })[] = [];
    for (const series of seriesNames()) {
      const result = await attempt(turningHead(series));
      if (result.code === "good") passed.push({ ...result, series });
    }
    console.log(`Real heads: ${passed.length} of ${seriesNames().length} passed.`);
    expect(seriesNames()).toHaveLength(20);
    expect(passed.length).toBeGreaterThanOrEqual(18);

    for (const { embedding, series } of passed.slice(0, 3)) {
      expect(similarity(embedding, (await embed(page, pose(series, 0))).embedding), series).toBeGreaterThan(0.93);
    }
    const orders = passed.map(({ turns }) =>
      turns
        .filter(({ progress }) => progress === 1)
        .map(({ step, side }) => `${step} ${side}`)
        .join(),
    );
    expect(new Set(orders)).toEqual(new Set(["1 left,2 right", "1 right,2 left"]));
    expect(new Set(passed.flatMap(({ advice }) => advice))).not.toContain("turned_away");
    expect(await tracks(page)).not.toContain("live");
  });

  test("no still photo passes", async (context) => {
    if (!posesFolder) return context.skip(NO_POSES);
    const { attempt } = await openBooth(context);
    for (const series of seriesNames()) {
      const frontal = pose(series, 0);
      expect((await attempt({ frontal, moves: [frontal] })).code, series).toBe("turn_incomplete");
    }
    for (const pan of [-45, 30]) {
      expect(await attempt({ frontal: pose("p01_s1", pan), moves: [] })).toMatchObject({
        code: "turned_away",
        turns: [],
      });
    }
  });

  test("one side is not enough, and the cue's left is the head's own", async (context) => {
    if (!posesFolder) return context.skip(NO_POSES);
    const { attempt } = await openBooth(context);
    // At a negative pan the nose points to the picture's right.
    for (const [side, pans] of [
      ["left", [-15, -45, -45]],
      ["right", [15, 45, 45]],
    ] as const) {
      const { code, turns } = await attempt(turningHead("p01_s1", [...pans]));
      expect(code).toBe("turn_incomplete");
      expect(turns.filter(({ progress }) => progress === 1).map((turn) => turn.side)).toEqual(
        turns[0].side === side ? [side] : [],
      );
    }
  });

  test("a different face part-way through fails, even if the first comes back", async (context) => {
    if (!posesFolder) return context.skip(NO_POSES);
    const { attempt } = await openBooth(context);
    const swapped = (other: (index: number) => boolean) => ({
      frontal: pose("p01_s1", 0),
      moves: SWEEP.map((pan, index) => pose(other(index) ? "p02_s1" : "p01_s1", pan)),
    });
    expect((await attempt(swapped((index) => index > 3))).code).toBe("face_changed");
    expect((await attempt(swapped((index) => index === 4))).code).toBe("face_changed");
    // Seen only from the side, the other is not known for a stranger, but does not count.
    const fromTheSide = [-45, -45, 45, 45, -45, -45].map((pan) => pose("p02_s1", pan));
    const { code, turns } = await attempt({ frontal: pose("p01_s1", 0), moves: fromTheSide });
    expect(code).toMatch(/turn_incomplete|face_changed/);
    // The first two reports are of the cue and of the frontal frame, which leans a little to one side.
    expect(new Set(turns.slice(2).map(({ progress }) => progress))).toEqual(new Set([0]));
  });

  test("a turned photo and its mirror image on a screen pass, as the docs say", async (context) => {
    if (!posesFolder) return context.skip(NO_POSES);
    const { attempt } = await openBooth(context);
    const turned = pose("p01_s1", -45);
    const mirrored = paint(640, 480, (x, y, channel) => valueOf(turned, 639 - x, y, channel));
    const moves = [turned, turned, mirrored, mirrored, turned, turned];
    expect((await attempt({ frontal: pose("p01_s1", 0), moves })).code).toBe("good");
  });

  test("the time runs down to its limit, and a lost face is advised on", async (context) => {
    const { page, attempt } = await openBooth(context);
    const frontal = portrait("stranger");
    const moves = Array.from({ length: 20 }, () => paint(640, 480, () => 150));
    const { code, turns, advice } = await attempt({ frontal, moves }, { turnTimeoutMs: 2000 });
    expect(code).toBe("turn_incomplete");
    expect(turns.map(({ remainingMs }) => remainingMs)).toEqual([2000, 1500, 1000, 500, 0]);
    expect(advice).toEqual(["good", "no_face"]);
    expect(await tracks(page)).toEqual(["ended"]);
  });
});
