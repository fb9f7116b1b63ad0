/** @module-tag slow */
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { launchChromium } from "../support/flame.js";
import { addNoise, defocus, enlarge, expose, profile, shrink, sideBySide, tilt } from "./degrade.js";
import { centered, crop, groupPicture, paint, portrait, toJpeg, valueOf, type Picture } from "./pictures.js";
import { embed, openPage, serveSite, similarity, type Site } from "./site.js";

let site: Site;
let browser: Browser;
let page: Page;

beforeAll(async () => {
  [site, browser] = await Promise.all([serveSite(), launchChromium()]);
  page = await openPage(browser, site.url);
});
afterAll(() => Promise.all([site?.close(), browser?.close()]));

const likeness = async (a: Picture | Buffer, b: Picture | Buffer) =>
  similarity((await embed(page, a)).embedding, (await embed(page, b)).embedding);

test("two photos of a person are alike, and a stranger's is not", async () => {
  const { embedding } = await embed(page, portrait("person"));
  expect(embedding).toHaveLength(128);
  expect(Math.hypot(...embedding)).toBeGreaterThan(7);
  expect(await likeness(portrait("person"), portrait("samePerson"))).toBeGreaterThan(0.6);
  expect(await likeness(portrait("person"), portrait("stranger"))).toBeLessThan(0.2);
  expect(await page.evaluate(() => window.violations)).toEqual([]);
});

test("the models run in one worker, and never on the page's thread", async () => {
  await page.evaluate(() => {
    window.face.unloadFaceModel();
    for (const name of ["compile", "compileStreaming", "instantiate", "instantiateStreaming", "Module"])
      delete WebAssembly[name];
  });
  const answers = await Promise.all([embed(page, portrait("person")), embed(page, portrait("stranger"))]);
  expect(answers.map(({ code }) => code)).toEqual(["good", "good"]);
  expect(similarity(answers[0].embedding, answers[1].embedding)).toBeLessThan(0.2);
  await expect.poll(() => page.workers().length).toBe(1);
});

// One picture is painted while the worker looks at another.
describe.concurrent.each(["person", "samePerson", "stranger"] as const)("the portrait of %s", (who) => {
  let unchanged: number[];
  beforeAll(async () => void (unchanged = (await embed(page, portrait(who))).embedding));

  test.each<[string, (picture: Picture) => Picture]>([
    ["in dim light", (picture) => expose(picture, 0.4)],
    ["a little soft and noisy", (picture) => addNoise(defocus(picture, 2), 8)],
    ["at half the size", (picture) => shrink(picture, 2)],
    ["as a large close-up", (picture) => enlarge(centered(picture, 280, 320), 5)],
    ["with the head tilted", (picture) => tilt(picture, -35)],
    ["on its side, with no EXIF tag to say so", (picture) => centered(tilt(picture, 90), 500, 400)],
    ["on its other side", (picture) => centered(tilt(picture, -90), 400, 500)],
    ["upside down", (picture) => tilt(picture, 180)],
    ["with someone far behind", (picture) => sideBySide(picture, centered(shrink(portrait("stranger"), 3), 200, 400))],
  ])("passes %s", async (_, change) => {
    const changed = await embed(page, change(portrait(who)));
    expect(changed.code).toBe("good");
    expect(similarity(changed.embedding, unchanged)).toBeGreaterThan(0.8);
  });

  test.each<[string, string, (picture: Picture) => Picture]>([
    ["too_far", "at a fifth of the size", (picture) => centered(shrink(picture, 5), 400, 400)],
    ["too_dark", "in poor light", (picture) => expose(picture, 0.15)],
    ["too_dark", "in almost none", (picture) => addNoise(expose(picture, 0.03), 4)],
    ["blurred", "out of focus", (picture) => defocus(picture, 6)],
    ["blurred", "out of focus and noisy", (picture) => addNoise(defocus(picture, 7), 8)],
    ["off_center", "cut off below the mouth", (picture) => crop(picture, 0, 0, 400, 245)],
    ["too_close", "from the brows to the chin", (picture) => crop(picture, 120, 140, 160, 160)],
    ["several_faces", "beside another", (picture) => sideBySide(picture, portrait("stranger"))],
  ])("is %s %s", async (code, _, change) => {
    expect((await embed(page, change(portrait(who)))).code).toBe(code);
  });
});

test.concurrent.each<[string, () => Picture]>([
  ["too_bright", () => expose(portrait("stranger"), 2.2)],
  ["too_far", () => centered(shrink(portrait("stranger"), 6), 3000, 2000)],
  ["turned_away", profile],
  ["several_faces", () => groupPicture("sample3.jpg")],
  [
    "several_faces",
    () => tilt(sideBySide(centered(portrait("person"), 300, 600), centered(portrait("stranger"), 300, 600)), 90),
  ],
  ["no_face", () => enlarge(crop(groupPicture("sample3.jpg"), 0, 0, 500, 500), 3)],
  ["no_face", () => crop(groupPicture("sample3.jpg"), 0, 0, 500, 500)],
  ["no_face", () => paint(1, 1, () => 200)],
  ["no_face", () => paint(3000, 2, () => 200)],
])("a photo is refused as %s (%#)", async (code, picture) => {
  expect((await embed(page, picture())).code).toBe(code);
});

test("lenient takes the face in the middle of a group", async () => {
  const three = sideBySide(sideBySide(portrait("stranger"), portrait("person")), portrait("stranger"));
  const { embedding } = await embed(page, three, { lenient: true });
  expect(similarity(embedding, (await embed(page, portrait("person"))).embedding)).toBeGreaterThan(0.9);
});

/** The JPEG that a camera writes for `upright`: pixels as the sensor lay, and the tag that undoes it. */
function withOrientation(upright: Picture, orientation: number) {
  const [right, bottom] = [upright.width - 1, upright.height - 1];
  const [width, height] = orientation > 4 ? [upright.height, upright.width] : [upright.width, upright.height];
  const stored = toJpeg(
    paint(width, height, (x, y, channel) => {
      const sources = [
        [x, y],
        [right - x, y],
        [right - x, bottom - y],
        [x, bottom - y],
        [y, x],
        [right - y, x],
        [right - y, bottom - x],
        [y, bottom - x],
      ];
      const [u, v] = sources[orientation - 1];
      return valueOf(upright, u, v, channel);
    }),
  );
  const exif = Buffer.from(
    `ffe100224578696600004d4d002a0000000800010112000300000001000${orientation}000000000000`,
    "hex",
  );
  return Buffer.concat([stored.subarray(0, 2), exif, stored.subarray(2)]);
}

test.concurrent.each([1, 2, 3, 4, 5, 6, 7, 8])(
  "a photo with EXIF orientation %i is read upright",
  async (orientation) => {
    const upright = centered(portrait("stranger"), 320, 400);
    expect(await likeness(upright, withOrientation(upright, orientation))).toBeGreaterThan(0.98);
  },
);

test.each(["image/png", "image/webp"])("%s gives the same face as JPEG, even on its side", async (type) => {
  const jpeg = toJpeg(tilt(portrait("person"), 90));
  const converted = await page.evaluate(
    async ([bytes, type]) => {
      const canvas = new OffscreenCanvas(400, 400);
      canvas.getContext("2d")!.drawImage(await createImageBitmap(new Blob([Uint8Array.from(bytes)])), 0, 0);
      return [...new Uint8Array(await (await canvas.convertToBlob({ type })).arrayBuffer())];
    },
    [[...jpeg], type] as const,
  );
  expect(await likeness(portrait("person"), Buffer.from(converted))).toBeGreaterThan(0.93);
});

test("a face is the same wherever the tiles that it is read in meet", async () => {
  const face = enlarge(portrait("person"), 2);
  expect(await likeness(centered(face, 1000, 1000), centered(face, 2048, 2048))).toBeGreaterThan(0.97);
});

test("what is not an image is named as such, and the next photo works", async () => {
  expect(await embed(page, Buffer.alloc(0))).toMatchObject({
    code: "invalid_image",
    message: expect.stringContaining("empty"),
  });
  expect((await embed(page, Buffer.from("%PDF-1.7"))).code).toBe("invalid_image");
  expect((await embed(page, toJpeg(portrait("person")).subarray(0, 300))).code).toBe("invalid_image");
  expect(await page.evaluate(() => window.face.embedPhoto("me.jpg").catch(({ code }) => code))).toBe(
    "invalid_argument",
  );
  expect((await embed(page, portrait("person"))).code).toBe("good");
});
