/** @module-tag slow */
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { captureFace, embedPhoto, isBrowserSupported, loadFaceModel, preloadFaceModel } from "flame-auth/face";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { root, userCache } from "../../../scripts/lib/paths.js";
import { shrinkSface } from "../../../scripts/models/sface.js";
import { obtain, SFACE, sha256, YUNET } from "../../../scripts/models/sources.js";
import { launchChromium } from "../support/flame.js";
import { STRICT_CSP } from "../support/web.js";
import { openPage, serveSite, type Route } from "./site.js";

const shipped = (file: string) => readFileSync(join(root, "dist/assets", file));

const manifest = JSON.parse(shipped("manifest.json").toString());
const PARTS = [...manifest.runtime, ...manifest.detector, ...manifest.embedder].map(({ file }) => file);
const sizeOf = (files: string[]) => files.reduce((sum, file) => sum + shipped(file).length, 0);

function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "flame-assets-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

describe("loading", () => {
  let browser: Browser;
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(() => browser?.close());

  async function visit(route?: Route, csp?: string) {
    const site = await serveSite(route, csp);
    const page = await openPage(browser, site.url);
    onTestFinished(async () => void (await Promise.all([page.close(), site.close()])));
    return { page, site, binaries: () => site.requests.filter((path) => path.endsWith(".bin")) };
  }

  function load(page: Page, options = {}) {
    return page.evaluate((options) => {
      const events = [];
      return window.face.loadFaceModel({ ...options, onProgress: (event) => events.push(event) }).then(
        () => ({ code: "ready", events }),
        ({ code, message }) => ({ code, message }),
      );
    }, options);
  }

  const answering =
    (file: string, body: string | Buffer, status = 200): Route =>
    (path, response) =>
      path === `/flame/${file}` && Boolean(response.writeHead(status).end(body));

  const asWorker =
    (script: string): Route =>
    (path, response) =>
      path === "/flame/worker.js" &&
      Boolean(response.writeHead(200, { "content-type": "text/javascript" }).end(script));

  test("the worker may grow its memory to 256 MiB, and no further", async () => {
    const spy = `WebAssembly.instantiate = new Proxy(WebAssembly.instantiate, {
      apply: (instantiate, _, args) => instantiate(...args).then((made) => ((self.memory = made.instance.exports.memory), made)),
    });`;
    const { page } = await visit(asWorker(spy + shipped("worker.js")));
    expect((await load(page)).code).toBe("ready");
    const [worker] = page.workers();
    await worker.evaluate(() => self.memory.grow(256 * 16 - self.memory.buffer.byteLength / 2 ** 16));
    await expect(worker.evaluate(() => self.memory.grow(1))).rejects.toThrow("Maximum memory size exceeded");
  });

  test("shows progress to the last byte, and the next visit downloads no model", async () => {
    const { page, binaries } = await visit();
    expect(binaries()).toEqual([]);
    const { events } = await load(page, { assets: "flame" });
    const total = sizeOf(PARTS);
    const loaded = events.slice(0, -1).map((event) => event.loaded);
    expect(loaded).toEqual([...loaded].sort((a, b) => a - b));
    expect(loaded.length).toBeGreaterThan(4);
    expect(events.slice(-2)).toEqual([{ stage: "downloading", loaded: total, total }, { stage: "ready" }]);

    await page.reload();
    expect((await load(page)).code).toBe("ready");
    expect(binaries()).toHaveLength(PARTS.length);
  });

  test("takes at most 6 MB from a host that compresses nothing", async () => {
    const { page, site } = await visit();
    await load(page);
    const files = site.requests
      .filter((path) => path.startsWith("/flame/"))
      .map((path) => path.slice("/flame/".length));
    const bytes = sizeOf([...files, "flame-login.js"]);
    expect(bytes).toBeGreaterThan(5e6);
    expect(bytes).toBeLessThanOrEqual(6e6);
  });

  test.each([
    ["on the next visit", (page: Page) => page.reload(), () => {}],
    ["without Cache Storage", () => {}, () => void Object.defineProperty(window, "caches", { value: undefined })],
  ])("a cut download goes on %s, from a host that ignores Range", async (_, between, prepare) => {
    let budget = 3e6;
    const { page, binaries } = await visit((path, response) => {
      if (!path.endsWith(".bin")) return false;
      const bytes = shipped(basename(path));
      budget -= bytes.length;
      if (budget >= 0) return false;
      response.writeHead(200, { "content-length": bytes.length }).write(bytes.subarray(0, 1000));
      // The line goes dead, and is cut once the page has the parts that were sent whole.
      void hasSent.then(() => response.destroy());
      return true;
    });
    const hasSent = page.waitForFunction(() => window.hashed >= 5);
    await page.evaluate(prepare);
    await page.evaluate(() => {
      const digest = crypto.subtle.digest.bind(crypto.subtle);
      crypto.subtle.digest = (...args) => digest(...args).finally(() => (window.hashed = (window.hashed ?? 0) + 1));
    });
    expect((await load(page)).code).toBe("network_error");

    const asked = binaries().length;
    budget = Infinity;
    await between(page);
    expect((await load(page)).code).toBe("ready");
    expect(binaries().length - asked).toBeLessThanOrEqual(PARTS.length - 5);
  });

  test.each<[string, (bytes: Buffer) => Buffer]>([
    ["compresses the files again", (bytes) => gzipSync(bytes, { level: 1 })],
    ["labels them as compressed", (bytes) => bytes],
  ])("works on a host that %s", async (_, encode) => {
    const { page } = await visit((path, response) => {
      if (!path.endsWith(".bin")) return false;
      return Boolean(response.writeHead(200, { "content-encoding": "gzip" }).end(encode(shipped(basename(path)))));
    });
    const { code, events } = await load(page);
    expect(code).toBe("ready");
    expect(events.at(-2).loaded).toBe(events[0].total);
  });

  test("preloads once however often it is asked, and a call that joins learns how much is left", async () => {
    let release = () => {};
    const held = new Promise<undefined>((resolve) => (release = () => resolve(undefined)));
    const { page, binaries } = await visit((path) => (path.includes("sface") ? held : false));
    await page.evaluate(() => {
      void window.face.preloadFaceModel();
      void window.face.preloadFaceModel({ onProgress: ({ loaded, total }) => (window.left = total - loaded) });
    });
    const embedder = sizeOf(PARTS.filter((file) => file.includes("sface")));
    await expect.poll(() => page.evaluate(() => window.left)).toBe(embedder);
    const first = await page.evaluate(
      () => new Promise((onProgress) => void window.face.loadFaceModel({ onProgress })),
    );
    expect(first.total - first.loaded).toBe(embedder);
    release();
    expect((await load(page)).code).toBe("ready");
    expect(binaries()).toHaveLength(PARTS.length);
  });

  test("preloads nothing under Save-Data, and keeps a failure to itself", async () => {
    const { page, site } = await visit();
    await page.evaluate(() => window.face.preloadFaceModel({ assets: "/elsewhere/" }));
    expect(site.requests).toContain("/elsewhere/manifest.json");
    await page.evaluate(
      () => Object.defineProperty(navigator.connection, "saveData", { value: true }) && window.face.preloadFaceModel(),
    );
    expect(site.requests).not.toContain("/flame/manifest.json");
  });

  test.each<[string, () => unknown]>([
    ["OffscreenCanvas", () => delete window.OffscreenCanvas],
    ["DecompressionStream", () => delete window.DecompressionStream],
    ["WebAssembly with SIMD", () => delete window.WebAssembly],
    [
      "correct WebAssembly SIMD",
      () =>
        void Object.defineProperty(navigator, "userAgent", {
          value:
            "Mozilla/5.0 (iPhone; CPU iPhone OS 16_4_1 like Mac OS X) AppleWebKit/605.1.15 CriOS/112.0 Mobile/15E148",
        }),
    ],
    [
      "module workers",
      () =>
        void (window.Worker = class {
          terminate() {}
        }),
    ],
  ])("tells a browser without %s that it is too old, before any download", async (feature, age) => {
    const { page, site } = await visit();
    expect(await page.evaluate(() => window.face.isBrowserSupported())).toBe(true);
    expect(await page.evaluate(() => window.violations)).toEqual([]);
    await page.evaluate(age);
    expect(await page.evaluate(() => window.face.isBrowserSupported())).toBe(false);
    expect(await load(page)).toMatchObject({
      code: "unsupported_browser",
      message: expect.stringMatching(`lacks ${feature}.*Safari 16.5`),
    });
    expect(site.requests).not.toContain("/flame/manifest.json");
  });

  test.each([
    ["ready", 2],
    ["canvas_blocked", 255],
  ])("gives %s when the canvas adds noise of up to %i levels", async (code, levels) => {
    const { page } = await visit();
    await page.evaluate((levels) => {
      const { getImageData } = OffscreenCanvasRenderingContext2D.prototype;
      OffscreenCanvasRenderingContext2D.prototype.getImageData = function (...region) {
        const picture = getImageData.apply(this, region);
        picture.data.set(picture.data.map((value, index) => value ^ ((index * 37) % (levels + 1))));
        return picture;
      };
    }, levels);
    expect((await load(page)).code).toBe(code);
  });

  test("replaces a damaged file in the cache, and drops those of an older release", async () => {
    const { page, binaries } = await visit();
    await load(page);
    await page.evaluate(async () => {
      const cache = await caches.open("flame-auth-face");
      await cache.put(
        (await cache.keys()).find(({ url }) => url.includes("yunet"))!,
        new Response("damaged"),
      );
      await cache.put("/flame/sface.onnx.bin?v=old", new Response("old"));
    });
    await page.reload();
    expect((await load(page)).code).toBe("ready");
    expect(binaries().slice(PARTS.length)).toEqual(["/flame/yunet.onnx.1.bin"]);
    expect(await page.evaluate(async () => (await (await caches.open("flame-auth-face")).keys()).length)).toBe(
      PARTS.length,
    );
  });

  test.each(["manifest.json", "worker.js", "runtime.wasm.1.bin", "sface.onnx.2.bin"])(
    "says so when %s is an HTML page",
    async (file) => {
      const { page } = await visit(answering(file, "\uFEFF\n<!DOCTYPE html><title>My app</title>"));
      const { code, message } = await load(page);
      expect(code).toBe("assets_missing");
      expect(message).toMatch(new RegExp(`/flame/${file}.* is an HTML page.*copy-assets`));
    },
  );

  test.each<[string, string, () => Route]>([
    ["assets_missing", "HTTP 404", () => answering("yunet.onnx.1.bin", "", 404)],
    ["assets_missing", "not the manifest", () => answering("manifest.json", '{"name":"My web app"}')],
    ["assets_outdated", "another version", () => answering("manifest.json", '{"flame_assets":999}')],
    ["assets_outdated", "damaged", () => answering("yunet.onnx.1.bin", shipped("yunet.onnx.1.bin").subarray(0, 1000))],
    [
      "assets_outdated",
      "damaged",
      () => answering("yunet.onnx.1.bin", shipped("yunet.onnx.1.bin").fill(7, 5000, 5001)),
    ],
    [
      "assets_outdated",
      "damaged",
      () => answering("yunet.onnx.1.bin", gzipSync(gunzipSync(shipped("yunet.onnx.1.bin")).fill(7, 5000, 5001))),
    ],
    ["assets_outdated", "another version", () => asWorker("onmessage = ({ data }) => postMessage({ id: data.id });")],
    ["network_error", "HTTP 503", () => answering("sface.onnx.1.bin", "", 503)],
    ["model_failed", "served as JavaScript", () => answering("worker.js", shipped("worker.js"))],
  ])("gives %s, saying %j, and works once that is mended (%#)", async (code, words, fault) => {
    let route: Route | undefined = fault();
    const { page } = await visit((...request) => route?.(...request));
    expect(await load(page)).toMatchObject({ code, message: expect.stringContaining(words) });
    route = undefined;
    expect((await load(page)).code).toBe("ready");
  });

  test.each([
    ["'wasm-unsafe-eval'", STRICT_CSP.replace("'wasm-unsafe-eval'", "")],
    ["worker-src 'self'", STRICT_CSP.replace("worker-src 'self'", "worker-src 'none'")],
  ])("names %s when the policy lacks it", async (words, csp) => {
    const { page } = await visit(undefined, csp);
    expect(await load(page)).toMatchObject({ code: "model_failed", message: expect.stringContaining(words) });
  });

  test("refuses assets on another origin", async () => {
    const other = await serveSite();
    onTestFinished(() => other.close());
    expect((await load((await visit()).page, { assets: `${other.url}/flame/` })).code).toBe("invalid_argument");
    expect(other.requests).toEqual([]);
  });
});

test("on a server, each call fails with a coded error", async () => {
  for (const call of [loadFaceModel, captureFace, () => embedPhoto(new Blob())]) {
    await expect(call()).rejects.toMatchObject({ code: "model_failed", message: expect.stringContaining("browser") });
  }
});

test("on a server, there is no support and nothing to preload", async () => {
  expect(isBrowserSupported()).toBe(false);
  await expect(preloadFaceModel()).resolves.toBeUndefined();
});

test("the main entry holds no face code", () => {
  expect(readFileSync(join(root, "dist/index.js"), "utf8")).not.toMatch(/getUserMedia|new Worker|face\.js|onnx/);
});

describe("copy-assets", () => {
  const run = (cwd: string, ...args: string[]) =>
    spawnSync(process.execPath, [join(root, "dist/cli.js"), ...args], { cwd, encoding: "utf8" });

  test("copies the assets with their licences, and can be run again", () => {
    const app = scratch();
    expect([1, 2].map(() => run(app, "copy-assets", "my public/flame").status)).toEqual([0, 0]);
    expect(readdirSync(join(app, "my public/flame"))).toEqual(readdirSync(join(root, "dist/assets")));
    expect(readFileSync(join(app, "my public/flame/LICENSES.txt"), "utf8")).toMatch(
      /Shiqi Yu.*Apache License.*rten-onnx \d/s,
    );
  });

  test("removes the unpacked files of release 0.1, and no others", () => {
    const app = scratch();
    writeFileSync(join(app, "manifest.json"), JSON.stringify({ flame_assets: 1, runtime: { file: "ort.wasm" } }));
    for (const file of ["ort.wasm", "sface.onnx", "logo.svg"]) writeFileSync(join(app, file), "");
    expect(run(app, "copy-assets", ".").status).toBe(0);
    expect(readdirSync(app).sort()).toEqual(
      [...readdirSync(join(root, "dist/assets")), "logo.svg", "sface.onnx"].sort(),
    );
  });

  test("removes the files of release 0.2 and parts that are gone, but nothing outside the folder", () => {
    const app = scratch();
    const listed = ["ort.wasm.bin", "sface.onnx.99.bin", "worker.js", "../logo.svg"];
    mkdirSync(join(app, "flame"));
    for (const file of listed) writeFileSync(join(app, "flame", file), "");
    const earlier = { flame_assets: 2, embedder: listed.map((file) => ({ file })) };
    writeFileSync(join(app, "flame/manifest.json"), JSON.stringify(earlier, null, 2));
    expect(run(app, "copy-assets", "flame").status).toBe(0);
    expect(readdirSync(join(app, "flame"))).toEqual(readdirSync(join(root, "dist/assets")));
    expect(readdirSync(app)).toEqual(["flame", "logo.svg"]);
  });

  test("leaves an app's own manifest.json alone", () => {
    const app = scratch();
    writeFileSync(join(app, "manifest.json"), "{}");
    expect(run(app, "copy-assets", ".")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("folder to themselves"),
    });
    expect(readdirSync(app)).toEqual(["manifest.json"]);
  });

  test.each([[], ["copy-assets"], ["copy", "x"], ["copy-assets", "--force"]])("shows its usage for %j", (...args) => {
    expect(run(scratch(), ...args)).toMatchObject({ status: 2, stderr: expect.stringContaining("Usage") });
  });
});

test("the build refuses a folder of models that lacks one, or has another file under its name", async () => {
  const folder = scratch();
  await expect(obtain(YUNET, scratch(), folder)).rejects.toThrow(`has no ${YUNET.file}`);
  writeFileSync(join(folder, YUNET.file), "version https://git-lfs.github.com/spec/v1");
  await expect(obtain(YUNET, scratch(), folder)).rejects.toThrow(`must have ${YUNET.sha256}`);
});

test("shrinking SFace again gives the very bytes that are shipped", async () => {
  const again = shrinkSface(await obtain(SFACE, join(userCache, "models")));
  const parts = manifest.embedder.map(({ file }) => gunzipSync(shipped(file)));
  expect(sha256(again)).toBe(sha256(Buffer.concat(parts)));
});

test("without pip, the build takes a model from OpenCV Zoo and keeps it", async () => {
  const model = await obtain(YUNET, join(userCache, "models"));
  const zoo = vi.spyOn(globalThis, "fetch").mockImplementation(async () => new Response(model));
  vi.stubEnv("PATH", scratch());
  onTestFinished(() => {
    zoo.mockRestore();
    vi.unstubAllEnvs();
  });
  const cache = scratch();
  expect(sha256(await obtain(YUNET, cache, ""))).toBe(YUNET.sha256);
  expect(readdirSync(cache)).toEqual([YUNET.file]);
  expect(zoo.mock.calls.map(([url]) => url)).toEqual([expect.stringMatching(`opencv_zoo/.*/${YUNET.file}$`)]);
});
