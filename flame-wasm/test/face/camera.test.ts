/** @module-tag slow */
import type { Page } from "playwright-core";
import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { FrameSet } from "../../sdk/face/frames.js";
import { launchChromium } from "../support/flame.js";
import { defocus, enlarge, expose, profile, shrink, sideBySide } from "./degrade.js";
import { centered, crop, launchWithCamera, paint, portrait, type Camera, type Picture } from "./pictures.js";
import { embed, openPage, serveSite, similarity, tracks, type Answer, type Site } from "./site.js";

let site: Site;
let camera: Camera;
let page: Page;

const wall = paint(640, 480, () => 150);

beforeAll(async () => {
  site = await serveSite((path, response) => {
    if (path !== "/forbidden") return false;
    response
      .writeHead(200, { "content-type": "text/html", "permissions-policy": "camera=()" })
      .end('<script type="module" src="/page.js"></script>');
    return true;
  });
  camera = await launchWithCamera();
  page = await openPage(camera.browser, site.url);
});
beforeEach(() => page.evaluate(() => Object.assign(window, { streams: [], advice: [], progress: [] }) && undefined));
afterEach(() => expect.poll(() => tracks(page)).not.toContain("live"));
afterAll(() => Promise.all([site?.close(), camera?.close()]));

function capture(options = {}, on = page): Promise<Answer> {
  return on.evaluate((options) => {
    window.stopper = new AbortController();
    const onGuidance = (guidance) => window.advice?.push(guidance);
    const onProgress = (event) => window.progress?.push(event);
    return window.face
      .captureFace({ timeoutMs: 100_000, signal: window.stopper.signal, onGuidance, onProgress, ...options })
      .then(
        (embedding) => ({ code: "good", embedding: [...embedding] }),
        ({ code, message }) => ({ code, message }),
      );
  }, options);
}

const advised = (guidance: string) =>
  expect.poll(() => page.evaluate(() => window.advice.at(-1)), { timeout: 60_000 }).toBe(guidance);

test("a good frame is taken by itself, and matches the photo", async () => {
  camera.show("person");
  const { embedding } = await capture();
  expect(similarity(embedding, (await embed(page, portrait("person"))).embedding)).toBeGreaterThan(0.9);
  expect(await tracks(page)).toEqual(["ended"]);
  expect(await page.evaluate(() => window.violations)).toEqual([]);
});

test("an enrolment takes several frames, and keeps the model's scale", async () => {
  camera.show("samePerson");
  const { embedding } = await capture({ frames: 5 });
  const counts = await page.evaluate(() =>
    window.progress.filter(({ stage }) => stage === "captured").map(({ frames }) => frames),
  );
  expect(counts).toEqual([1, 2, 3, 4, 5]);
  const photo = (await embed(page, portrait("samePerson"))).embedding;
  expect(similarity(embedding, photo)).toBeGreaterThan(0.9);
  expect(Math.hypot(...embedding) / Math.hypot(...photo)).toBeCloseTo(1, 0.5);
});

test("the face is embedded while it is held still, but counts only after half a second without a bad frame", async () => {
  camera.show("person");
  const stepped = await openPage(camera.browser, site.url);
  onTestFinished(() => stepped.close());
  await stepped.evaluate(() => {
    // Each frame takes 100 ms of the page's clock, and the fifth is empty.
    const embeds = (window.embeds = []);
    let now = 0;
    performance.now = () => now;
    const grab = createImageBitmap.bind(window);
    window.createImageBitmap = (video) => ((now += 100) === 500 ? grab(new ImageData(640, 480)) : grab(video));
    const { postMessage } = Worker.prototype;
    Worker.prototype.postMessage = function (request, transfer) {
      if (request.job.embed) embeds.push(now);
      postMessage.call(this, request, transfer);
    };
  });
  expect((await capture({}, stepped)).code).toBe("good");
  expect(await stepped.evaluate(() => [window.embeds, performance.now()])).toEqual([[400, 900], 1100]);
});

test.each([
  [300, 0],
  [2000, 1],
])("if the models start %i ms after the camera's first frame, %i frames go unused", async (waitMs, unused) => {
  camera.show("person");
  const stepped = await openPage(camera.browser, site.url);
  onTestFinished(() => stepped.close());
  await stepped.evaluate((waitMs) => {
    let now = 0;
    performance.now = () => now;
    window.unused = 0;
    const { promise: firstFrame, resolve } = Promise.withResolvers();
    const grab = createImageBitmap.bind(window);
    window.createImageBitmap = (video) => {
      now += 100;
      window.unused++;
      return grab(video).finally(() => setTimeout(resolve));
    };
    const { postMessage } = Worker.prototype;
    Worker.prototype.postMessage = async function (request, transfer) {
      if (request.job.task === "load") await firstFrame.then(() => (now += waitMs));
      else window.unused--;
      postMessage.call(this, request, transfer);
    };
  }, waitMs);
  expect((await capture({}, stepped)).code).toBe("good");
  expect(await stepped.evaluate(() => window.unused)).toBe(unused);
});

test("frames are averaged, but never those of two people", () => {
  const frames = new FrameSet();
  frames.add(Float32Array.of(10, 2, 0));
  frames.add(Float32Array.of(8, 0, 0));
  expect([...frames.mean()]).toEqual([9, 1, 0]);
  frames.add(Float32Array.of(0, 0, 7));
  expect([frames.size, ...frames.mean()]).toEqual([1, 0, 0, 7]);
});

test("guidance follows the picture, and nothing is taken until it is good", async () => {
  const face = portrait("stranger");
  const scenes: [string, Picture][] = [
    ["no_face", wall],
    ["too_far", shrink(face, 3)],
    ["too_dark", expose(centered(face, 640, 480), 0.15)],
    ["turned_away", profile()],
    ["several_faces", sideBySide(centered(face, 320, 400), centered(portrait("samePerson"), 320, 400))],
    ["blurred", defocus(face, 6)],
  ];
  camera.show(wall);
  const capturing = capture();
  for (const [guidance, picture] of scenes) {
    camera.show(picture);
    await advised(guidance);
  }
  expect(await page.evaluate(() => window.progress.map(({ stage }) => stage))).not.toContain("captured");
  camera.show(face);
  expect(similarity((await capturing).embedding, (await embed(page, face)).embedding)).toBeGreaterThan(0.9);
});

test("a face that fills the frame is too_close to onAdvice, and off_center to onGuidance", async () => {
  camera.show(crop(enlarge(portrait("stranger"), 3), 280, 430, 640, 480));
  const heard = await page.evaluate(async () => {
    const stopper = new AbortController();
    const heard: string[] = [];
    const onGuidance = (guidance) => heard.push(guidance) && stopper.abort();
    await window.face
      .captureFace({ signal: stopper.signal, onAdvice: (advice) => heard.push(advice), onGuidance })
      .catch(() => undefined);
    return heard;
  });
  expect(heard).toEqual(["too_close", "off_center"]);
});

test.each<[string, () => Picture]>([
  ["no_face", () => wall],
  [
    "several_faces",
    () => sideBySide(centered(portrait("stranger"), 320, 400), centered(portrait("samePerson"), 320, 400)),
  ],
])("running out of time reports %s", async (code, picture) => {
  camera.show(picture());
  expect((await capture({ timeoutMs: 1500 })).code).toBe(code);
  expect(await tracks(page)).toEqual(["ended"]);
});

test.each<[string, string, () => void]>([
  ["cancelling", "aborted", () => window.stopper.abort()],
  ["leaving the page", "aborted", () => void dispatchEvent(new Event("pagehide"))],
  ["unloading the model", "aborted", () => window.face.unloadFaceModel()],
  ["unplugging the camera", "camera_absent", () => window.streams[0].getTracks()[0].dispatchEvent(new Event("ended"))],
])("%s ends the capture with %s and releases the camera", async (_, code, interrupt) => {
  camera.show(wall);
  const capturing = capture();
  await advised("no_face");
  expect(await tracks(page)).toEqual(["live"]);
  await page.evaluate(interrupt);
  expect((await capturing).code).toBe(code);
  expect(await tracks(page)).toEqual(["ended"]);
});

test("a camera granted after the capture was cancelled is released", async () => {
  const code = await page.evaluate(() => {
    const stopper = new AbortController();
    const capturing = window.face.captureFace({ signal: stopper.signal });
    stopper.abort();
    return capturing.catch(({ code }) => code);
  });
  expect(code).toBe("aborted");
  await expect.poll(() => tracks(page)).toEqual(["ended"]);
});

test("the camera is released when the model is missing, or a callback throws", async () => {
  expect((await capture({ assets: "/elsewhere/" })).code).toBe("assets_missing");
  await expect.poll(() => tracks(page)).toEqual(["ended"]);
  const thrown = await page.evaluate(() =>
    window.face.captureFace({ onGuidance: () => JSON.parse("") }).catch(({ name }) => name),
  );
  expect(thrown).toBe("SyntaxError");
  await expect.poll(() => tracks(page)).toEqual(["ended", "ended"]);
});

test.each([
  { frames: 0 },
  { frames: 2.5 },
  { timeoutMs: -1 },
  { turnTimeoutMs: 0 },
  { liveness: true },
  { liveness: "blink" },
])("%o is refused before the camera opens", async (options) => {
  expect((await capture(options)).code).toBe("invalid_argument");
  expect(await tracks(page)).toEqual([]);
});

async function pageWith(args: string[], url = site.url) {
  const browser = await launchChromium(args);
  onTestFinished(() => browser.close());
  return openPage(browser, url);
}

test.each([
  ["camera_denied", ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream=deny"]],
  ["camera_absent", ["--use-fake-device-for-media-stream=device-count=0", "--use-fake-ui-for-media-stream"]],
])("Chromium's own refusal gives %s", async (code, args) => {
  expect((await capture({}, await pageWith(args))).code).toBe(code);
});

test("a permissions policy gives camera_denied", async () => {
  const forbidden = await openPage(camera.browser, `${site.url}/forbidden`);
  onTestFinished(() => forbidden.close());
  expect((await capture({}, forbidden)).code).toBe("camera_denied");
});

// A fake camera cannot be held by another program, so these are the errors that browsers document for it.
test.each(["NotReadableError", "AbortError"])("%s gives camera_busy", async (name) => {
  const busy = await openPage(camera.browser, site.url);
  onTestFinished(() => busy.close());
  await busy.evaluate(
    (name) => void (navigator.mediaDevices.getUserMedia = () => Promise.reject(new DOMException("In use", name))),
    name,
  );
  expect((await capture({}, busy)).code).toBe("camera_busy");
});

test("plain HTTP gives insecure_context, and photos still work there", async () => {
  const insecure = await pageWith(
    ["--host-resolver-rules=MAP plain.test 127.0.0.1", "--no-proxy-server"],
    site.url.replace("127.0.0.1", "plain.test"),
  );
  expect((await capture({}, insecure)).code).toBe("insecure_context");
  expect((await embed(insecure, portrait("person"))).code).toBe("good");
});
