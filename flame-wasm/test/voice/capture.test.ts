// `captureVoice` with Chromium's fake microphone, under a strict Content-Security-Policy.
/** @module-tag slow */
import type { Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { openPage, serveSite, similarity, tracks, type Site } from "../face/site.js";
import { clipNamed, NO_VOICES, VOICES_DIR } from "./clips.js";
import { launchWithMicrophone, type Microphone } from "./microphone.js";
import { hiss, sound } from "./sounds.js";

let site: Site;
let microphone: Microphone;

beforeAll(async () => void ([site, microphone] = await Promise.all([serveSite(), launchWithMicrophone()])));
afterAll(() => Promise.all([site?.close(), microphone?.close()]));

async function open() {
  const page = await openPage(microphone.browser, site.url);
  onTestFinished(() => page.close());
  await page.evaluate("import('/dist/voice.js').then((voice) => void (window.voice = voice))");
  return page;
}

function capture(page: Page, options = {}) {
  return page.evaluate((options) => {
    const hearings = (window.hearings = []);
    return window.voice.captureVoice({ ...options, onHearing: (hearing) => hearings.push(hearing) }).then(
      (embedding) => ({ code: "good", embedding: [...embedding], hearings }),
      ({ code, message }) => ({ code, message, hearings }),
    );
  }, options);
}

// The fake microphone starts at any moment, and a shift of half a frame moves some clips' embeddings to 0.98 by itself.
// These two stay above 0.99. It also plays in real time, and may lose sound if the machine stalls.
test.for([
  [44_100, "l5778_00"],
  [48_000, "l19_00"],
] as const)("at %i Hz, %s agrees with the reference", { retry: 2 }, async ([rate, name], { skip }) => {
  skip(!VOICES_DIR, NO_VOICES);
  await microphone.speak(name, rate);
  const page = await open();
  // A page's rate is that of the machine's sound card, which a test cannot change.
  await page.evaluate(`window.AudioContext = class extends AudioContext {
    constructor() { super({ sampleRate: ${rate} }); window.context = this; }
  }; undefined`);
  const { code, embedding, hearings } = await capture(page);
  expect(code).toBe("good");
  const cosine = similarity(embedding, clipNamed(name).reference);
  console.log(`${rate} Hz: a cosine of ${cosine.toFixed(4)}`);
  expect(cosine).toBeGreaterThanOrEqual(0.98);
  expect(hearings.at(-1)).toMatchObject({ advice: "keep_going", progress: 1 });
  expect([await tracks(page), await page.evaluate("violations")]).toEqual([["ended"], []]);
  await expect.poll(() => page.evaluate("[context.sampleRate, context.state]")).toEqual([rate, "closed"]);
  await expect.poll(() => page.workers()).toEqual([]);
});

test("a hiss gives no embedding, and the microphone is released", async () => {
  microphone.play(sound(2, 48_000, hiss(0.3)));
  const page = await open();
  const { code, hearings } = await capture(page, { timeoutMs: 3500 });
  expect(code).toMatch(/^(too_noisy|no_speech)$/);
  expect(hearings.filter(({ progress }) => progress > 0)).toEqual([]);
  expect(await tracks(page)).toEqual(["ended"]);
});

test("a hidden page, or a microphone that goes away, ends the capture", async () => {
  const page = await open();
  for (const [act, code] of [
    ["streams.at(-1).getTracks()[0].dispatchEvent(new Event('ended'))", "microphone_absent"],
    [
      "Object.defineProperty(document, 'hidden', { value: true }); document.dispatchEvent(new Event('visibilitychange'))",
      "aborted",
    ],
  ]) {
    await page.evaluate("window.hearings = []");
    const ending = capture(page);
    await expect.poll(() => page.evaluate("hearings.length")).toBeGreaterThan(0);
    await page.evaluate(act);
    expect((await ending).code).toBe(code);
  }
  expect((await capture(page)).code).toBe("aborted");
  expect(await tracks(page)).toEqual(["ended", "ended"]);
});

test("a microphone that is granted after the capture was cancelled is released", async () => {
  const page = await open();
  const code = await page.evaluate(() => {
    const stop = new AbortController();
    const ask = navigator.mediaDevices.getUserMedia;
    navigator.mediaDevices.getUserMedia = (wanted) => (stop.abort(), ask(wanted));
    return window.voice.captureVoice({ signal: stop.signal }).catch(({ code }) => code);
  });
  expect(code).toBe("aborted");
  await expect.poll(() => tracks(page)).toEqual(["ended"]);
});

test("a bad option or a wrong path is named before the microphone opens", async () => {
  const page = await open();
  expect((await capture(page, { timeoutMs: 0 })).code).toBe("invalid_argument");
  expect(await capture(page, { assets: "/nowhere" })).toMatchObject({
    code: "assets_missing",
    message: expect.stringContaining("/nowhere/voice/manifest.json"),
  });
  expect(await tracks(page)).toEqual([]);
});
