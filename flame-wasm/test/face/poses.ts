// Heads that turn, played through Chromium's fake camera one frame for each that the page looks at.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import type { Page } from "playwright-core";
import { holdUp } from "./flat.js";
import { readJpeg, type Camera, type Picture } from "./pictures.js";

export const posesFolder = process.env.FLAME_POSES_DIR;
export const NO_POSES = "FLAME_POSES_DIR is not set, so there are no heads that turn";

/** To the head's own left and then its right, with a pause at each end, and back in case the left is asked second. */
export const SWEEP = [-15, -30, -45, -45, 0, 15, 30, 45, 45, 0, -45, -45];

/** The page's clock moves by this for each frame, so a busy machine changes nothing. It is a slow device's pace. */
const FRAME_MS = 500;
/** Enough for an enrolment, which takes every other frame until it has five. */
const MAX_FRONTAL_FRAMES = 14;
const PAST_EVERY_LIMIT_MS = 60_000;

export interface Scene {
  /** Shown until the turn is asked for, and as its first frame. */
  frontal: Picture;
  /** Shown from then on. When they end, the time runs out. */
  moves: Iterable<Picture> | AsyncIterable<Picture>;
}

export function seriesNames(): string[] {
  const frontal = readdirSync(posesFolder!).filter((file) => file.endsWith("_+0.jpg"));
  return frontal.map((file) => file.replace("_+0.jpg", ""));
}

export function posePhoto(series: string, pan: number): Picture {
  return readJpeg(join(posesFolder!, `${series}_${pan < 0 ? "" : "+"}${pan}.jpg`));
}

/** The photo, filling the camera's frame. */
export function pose(series: string, pan: number): Picture {
  return holdUp(posePhoto(series, pan));
}

export function turningHead(series: string, pans = SWEEP): Scene {
  function* moves() {
    for (const pan of pans) yield pose(series, pan);
  }
  return { frontal: pose(series, 0), moves: moves() };
}

/** Call once for a page, after it has loaded. The function that it returns sets the scene of the next capture. */
export async function stepCamera(page: Page, camera: Camera): Promise<(scene: Scene) => Promise<void>> {
  let frames: AsyncGenerator<Picture>;
  let last: Picture;
  let isTurning = false;

  async function* framesOf({ frontal, moves }: Scene) {
    for (let count = 0; !isTurning; count++) {
      if (count === MAX_FRONTAL_FRAMES) return;
      yield frontal;
    }
    yield* moves;
  }

  await page.exposeFunction("showNextFrame", async (hasTurnBegun: boolean) => {
    isTurning = hasTurnBegun;
    const { done, value } = await frames.next();
    last = done ? last : value;
    return { isLit: camera.showMarked(last), elapsedMs: done ? PAST_EVERY_LIMIT_MS : FRAME_MS };
  });
  await page.evaluate(awaitEachFrame);

  return async (scene) => {
    frames = framesOf(scene);
    await page.evaluate(() => void (window.hasTurnBegun = false));
  };
}

/** Runs in the page. The frames still come from the camera: the page only waits there until the next has arrived. */
function awaitEachFrame() {
  let now = Math.ceil(performance.now());
  performance.now = () => now;

  const { postMessage } = Worker.prototype;
  Worker.prototype.postMessage = function (request, transfer) {
    window.hasTurnBegun ||= request.job?.isTurning;
    postMessage.call(this, request, transfer);
  };

  const grab = createImageBitmap.bind(window);
  const corner = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true })!;
  window.createImageBitmap = async (video) => {
    const { isLit, elapsedMs } = await window.showNextFrame(Boolean(window.hasTurnBegun));
    now += elapsedMs;
    for (;;) {
      const frame = await grab(video);
      corner.drawImage(frame, 0, 0);
      if (corner.getImageData(0, 0, 1, 1).data[1] > 128 === isLit) return frame;
      frame.close();
      await new Promise((resolve) => setTimeout(resolve, 15));
    }
  };
}
