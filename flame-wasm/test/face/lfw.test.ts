// Accuracy on Labeled Faces in the Wild, with the built package in Chromium. docs/measurements.md has the figures.
/** @module-tag slow */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { root } from "../../../scripts/lib/paths.js";
import { launchChromium } from "../support/flame.js";
import { embed, openPage, serveSite, similarity } from "./site.js";

const folder = process.env.FLAME_LFW_DIR;

interface Sample {
  subject: string;
  embedding: ArrayLike<number>;
}

/** The embeddings that OpenCV gave, by the name of the photo. */
function readReference(folder: string) {
  const npy = readFileSync(join(folder, "sface128.npy"));
  const values = new Float32Array(new Uint8Array(npy.subarray(10 + npy.readUInt16LE(8))).buffer);
  const labels = readFileSync(join(folder, "labels.csv"), "utf8").trim().split(/\r?\n/).slice(1);
  return new Map(
    labels.map((label, row) => {
      const [subject, sample] = label.split(",");
      return [`${subject}_${sample.padStart(2, "0")}.jpg`, values.subarray(128 * row, 128 * (row + 1))];
    }),
  );
}

const PRESET = JSON.parse(readFileSync(join(root, "flame-server/src/gateway/settings/sface.json"), "utf8"));

/** Over all pairs: at the threshold that one impostor pair in 10,000 passes, and at the preset's. */
function verification(samples: Sample[], center: number[] = []) {
  const vectors = samples.map(({ embedding }) =>
    Float64Array.from(embedding, (value, index) => value - (center[index] ?? 0)),
  );
  const genuine: number[] = [];
  const impostor: number[] = [];
  for (let a = 0; a < samples.length; a++) {
    for (let b = 0; b < a; b++)
      (samples[a].subject === samples[b].subject ? genuine : impostor).push(similarity(vectors[a], vectors[b]));
  }
  const at = (threshold: number) => ({
    threshold,
    accepted: genuine.filter((score) => score > threshold).length / genuine.length,
    falseMatches: impostor.filter((score) => score > threshold).length,
  });
  const oneIn10000 = at(impostor.sort((a, b) => b - a)[Math.floor(impostor.length / 10_000)]);
  return { genuinePairs: genuine.length, impostorPairs: impostor.length, oneIn10000, preset: at(PRESET.threshold) };
}

test(
  "LFW: embeddings agree with OpenCV's, tell people apart, and pass the guidance",
  { timeout: 1_500_000 },
  async ({ skip }) => {
    if (!folder) return skip("FLAME_LFW_DIR is not set, so there are no LFW photos to measure");
    const reference = readReference(folder);
    const names = readdirSync(join(folder, "photos"));
    const guidance: Record<string, number> = {};
    const ours: Sample[] = [];
    const theirs: Sample[] = [];
    const site = await serveSite();
    onTestFinished(() => site.close());

    const queue = names.values();
    async function embedInOneBrowser(folder: string) {
      const browser = await launchChromium();
      onTestFinished(() => browser.close());
      const page = await openPage(browser, site.url);
      for (const name of queue) {
        const photo = readFileSync(join(folder, "photos", name));
        const strict = await embed(page, photo);
        guidance[strict.code] = (guidance[strict.code] ?? 0) + 1;
        // A refused photo still counts, or the guidance would be improving the figures.
        const { code, embedding } = strict.code === "good" ? strict : await embed(page, photo, { lenient: true });
        expect(code, name).toBe("good");
        const subject = name.split("_")[0];
        ours.push({ subject, embedding });
        theirs.push({ subject, embedding: reference.get(name)! });
      }
    }
    // The models use one core.
    await Promise.all([embedInOneBrowser(folder), embedInOneBrowser(folder)]);

    const cosines = ours
      .map(({ embedding }, index) => similarity(embedding, theirs[index].embedding))
      .sort((a, b) => a - b);
    const figures = {
      photos: ours.length,
      medianCosine: cosines[cosines.length >> 1],
      lowestCosines: cosines.slice(0, 5),
      browser: { plain: verification(ours), centred: verification(ours, PRESET.center) },
      opencv: { plain: verification(theirs), centred: verification(theirs, PRESET.center) },
      guidance,
    };
    console.log(JSON.stringify(figures, null, 2));
    expect(figures.medianCosine).toBeGreaterThanOrEqual(0.95);
    const { plain, centred } = figures.browser;
    for (const { oneIn10000 } of [plain, centred]) expect(oneIn10000.accepted).toBeGreaterThanOrEqual(0.98);
    expect(centred.preset.falseMatches).toBeLessThanOrEqual(centred.impostorPairs / 10_000);
    expect(centred.preset.accepted).toBeGreaterThanOrEqual(figures.opencv.centred.preset.accepted);
    expect(guidance.good / ours.length).toBeGreaterThanOrEqual(0.9);
  },
);
