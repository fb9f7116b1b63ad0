// Today's face model beside those of earlier releases, whose templates users have stored.
import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import type { Browser } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { portrait, toJpeg } from "../flame-wasm/test/face/pictures.js";
import { embed, openPage, serveSite, similarity } from "../flame-wasm/test/face/site.js";
import { launchChromium } from "../scripts/lib/chromium.js";
import { root } from "../scripts/lib/paths.js";
import { isSince, RELEASES } from "./support/releases.js";

let browser: Browser;
beforeAll(async () => void (browser = await launchChromium()));
afterAll(() => browser.close());

/** A page with the package that is built in one folder, and the assets of another. */
async function open(code: string, assets: string) {
  const site = await serveSite((path, response) => {
    const folder = { dist: join(code, "dist"), flame: join(assets, "dist/assets") }[path.split("/")[1]];
    if (!folder) return false;
    const type = path.endsWith(".js") ? "text/javascript" : "application/octet-stream";
    response.writeHead(200, { "content-type": type }).end(readFileSync(join(folder, basename(path))));
    return true;
  });
  const page = await openPage(browser, site.url);
  onTestFinished(async () => void (await Promise.all([page.close(), site.close()])));
  return page;
}

/** Three portraits, and one in every FLAME_LFW_EVERY of the photos in FLAME_LFW_DIR. */
function photos(): Buffer[] {
  const portraits = (["person", "samePerson", "stranger"] as const).map((who) => toJpeg(portrait(who)));
  if (!process.env.FLAME_LFW_DIR) return portraits;
  const folder = join(process.env.FLAME_LFW_DIR, "photos");
  const chosen = readdirSync(folder).filter((_, index) => index % Number(process.env.FLAME_LFW_EVERY ?? 30) === 0);
  return [...portraits, ...chosen.map((file) => readFileSync(join(folder, file)))];
}

describe.for(RELEASES.filter((release) => isSince("0.2", release)))("beside release $name", ({ folder }) => {
  test("embeddings have a mean cosine of 0.995, and none is under 0.98", { timeout: 1_500_000 }, async () => {
    const pages = [await open(folder, folder), await open(root, root)];
    const cosines: number[] = [];
    for (const photo of photos()) {
      const [then, now] = await Promise.all(pages.map((page) => embed(page, photo, { lenient: true })));
      cosines.push(similarity(then.embedding, now.embedding));
    }
    const mean = cosines.reduce((a, b) => a + b) / cosines.length;
    console.log(`${cosines.length} photos: mean ${mean.toFixed(4)}, least ${Math.min(...cosines).toFixed(4)}.`);
    expect(mean).toBeGreaterThanOrEqual(0.995);
    expect(Math.min(...cosines)).toBeGreaterThanOrEqual(0.98);
  });

  test("a page is told to copy the assets again if they are the other release's", async () => {
    for (const page of [await open(folder, root), await open(root, folder)]) {
      expect(await embed(page, portrait("person"))).toMatchObject({
        code: "assets_outdated",
        message: expect.stringMatching("another version.*copy-assets"),
      });
    }
  });
});
