// How the elements look: every screen at each size, on dark pages, and in other languages.
import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import axe from "axe-core";
import { build } from "esbuild";
import type { Browser } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { root } from "../../../scripts/lib/paths.js";
import { LANGUAGES } from "../../sdk/face/element/languages.js";
import { ENGLISH } from "../../sdk/face/element/texts.js";
import { launchChromium } from "../support/flame.js";
import { openLoginPage } from "./login-page.js";
import { openPage, serveSite, type Site } from "./site.js";

const ASSETS = join(root, "dist/assets");
const translation = (language: string) => JSON.parse(readFileSync(join(ASSETS, `texts-${language}.json`), "utf8"));

let site: Site;
let browser: Browser;

beforeAll(async () => {
  const entryPoints = [join(import.meta.dirname, "gallery.ts")];
  const [gallery] = (await build({ entryPoints, bundle: true, format: "esm", write: false })).outputFiles;
  browser = await launchChromium();
  site = await serveSite((path, response) => {
    if (path === "/gallery.js") response.writeHead(200, { "content-type": "text/javascript" }).end(gallery.text);
    return path === "/gallery.js" || path === "/flame/manifest.json";
  });
});
afterAll(() => Promise.all([site?.close(), browser?.close()]));

// With FLAME_SCREENSHOTS set to a folder, each case also saves one tall picture of all screens there.
test.each([
  [390, 664, "light", "en"],
  [390, 664, "dark", "ar"],
  [1280, 800, "light", "de"],
  [1280, 800, "dark", "en"],
  [740, 300, "light", "en"],
] as const)("every screen fits %i × %i and passes axe, %s and in %s", async (width, height, theme, language) => {
  const page = await openPage(browser, site.url, { viewport: { width, height } });
  onTestFinished(() => page.close());
  await page.evaluate(
    ([theme, lang]) => {
      Object.assign(document.documentElement, { lang, dir: lang === "ar" ? "rtl" : "ltr" });
      document.body.style.cssText = `font-family: sans-serif; ${theme === "dark" ? "background: #111; color: #eee" : ""}`;
      document.querySelector("main")!.style.cssText = "display: flex; flex-wrap: wrap; gap: 8px; align-items: start";
    },
    [theme, language],
  );
  const texts = JSON.stringify(language === "en" ? {} : translation(language));
  const names = await page.evaluate<string[]>(`import("/gallery.js").then(({ draw }) => draw(${texts}))`);
  expect(await page.locator("[part=card]:visible").count()).toBe(names.length);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(width);

  const folder = process.env.FLAME_SCREENSHOTS;
  if (folder) mkdirSync(folder, { recursive: true });
  if (folder) await page.screenshot({ path: join(folder, `all-${width}-${theme}-${language}.png`), fullPage: true });
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() => window.axe.run({ resultTypes: ["violations"] }));
  expect(violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`)).toEqual([]);
});

test("each translation has every text with its placeholders, and says that a model made it", () => {
  const placeholders = (texts: Record<string, string>) =>
    Object.fromEntries(Object.entries(texts).map(([key, text]) => [key, text.match(/\{\w+\}/g)]));
  expect(readdirSync(ASSETS).filter((file) => file.startsWith("texts-"))).toHaveLength(LANGUAGES.length);
  for (const language of LANGUAGES) {
    const { "//": mark, ...texts } = translation(language);
    expect(mark).toMatch(/^Model-translated/);
    expect(placeholders(texts), language).toEqual(placeholders(ENGLISH));
  }
});

test("the page's lang picks the texts, its own come first, and an English page fetches none", async () => {
  const { page, define, status } = await openLoginPage(browser, site.url);
  const fetched = () => site.requests.filter((path) => path.includes("texts-"));
  const speak = (lang: string) => page.evaluate((lang) => void (document.documentElement.lang = lang), lang);
  await define();
  expect([await status(), fetched()]).toEqual([ENGLISH.idle, []]);
  await speak("de-AT");
  await expect.poll(status).toBe(translation("de").idle);
  await page.evaluate(() => void (window.login.texts = { photo: "Aus einer Datei" }));
  expect(await page.getByRole("button").allTextContents()).toEqual(["Mit dem Gesicht anmelden", "Aus einer Datei"]);
  await speak("zh-TW");
  expect([await status(), fetched()]).toEqual([ENGLISH.idle, ["/flame/texts-de.json"]]);

  await speak("it");
  await page.evaluate(() => void (window.login.texts = { idle: "La tua immagine resta qui." }));
  expect(await page.locator("[part=note]").isHidden()).toBe(true);
});

test("on a right-to-left page each text runs in its own direction", async () => {
  const { page, define, status } = await openLoginPage(browser, site.url);
  const direction = () => page.getByRole("status").evaluate((node) => getComputedStyle(node).direction);
  await page.evaluate(() => void Object.assign(document.documentElement, { lang: "he", dir: "rtl" }));
  await define();
  expect([await direction(), await page.locator("[part=card]").getAttribute("lang")]).toEqual(["ltr", "en"]);
  await page.evaluate(() => void (document.documentElement.lang = "ar"));
  await expect.poll(status).toBe(translation("ar").idle);
  expect(await direction()).toBe("rtl");
});

test("the card follows a page that turns dark, unless the page has coloured it", async () => {
  const { page, define } = await openLoginPage(browser, site.url);
  const colours = (part: string) =>
    page
      .locator(`[part~=${part}]`)
      .evaluate((node) => `${getComputedStyle(node).color} on ${getComputedStyle(node).backgroundColor}`);
  const [light, dark] = ["rgb(28, 25, 23) on rgb(255, 255, 255)", "rgb(245, 245, 244) on rgb(28, 25, 23)"];
  await define();
  for (const [css, expected] of [
    ["background: #111", dark],
    ["background: oklch(0.98 0 0)", light],
    ["background: oklch(0.2 0.03 260)", dark],
    ["background: linear-gradient(black, navy); color: white", dark],
    ["background: #111; --flame-background: #fff", light],
  ]) {
    await page.evaluate((css) => void (document.body.style.cssText = css), css);
    expect(await colours("card"), css).toBe(expected);
  }
  await page.evaluate(() => void (document.body.style.cssText = "background: #111; --flame-accent: #1d4ed8"));
  expect(await colours("start")).toBe("rgb(255, 255, 255) on rgb(29, 78, 216)");
});
