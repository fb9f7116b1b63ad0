// The element in an app that installed the packed package and has no bundler configuration.
/** @module-tag slow */
import { join } from "node:path";
import type { Browser } from "playwright-core";
import * as vite from "vite";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import webpack from "webpack";
import { root } from "../../../scripts/lib/paths.js";
import { installApp, output } from "../support/app.js";
import { freePort, launchChromium } from "../support/flame.js";
import { serveFolder, STRICT_CSP } from "../support/web.js";
import { photoFile } from "./pictures.js";
import { openPage } from "./site.js";

const ELEMENT = '<!doctype html><flame-login begin-url="/begin" finish-url="/finish"></flame-login>';
const MAIN = `import "flame-auth/element";
addEventListener("flame-embedding", ({ detail }) => (document.title = detail.embedding.length + " numbers"));
addEventListener("flame-error", ({ detail }) => (document.title ||= detail.message));`;

let app: Awaited<ReturnType<typeof installApp>>;
let browser: Browser;

beforeAll(async () => {
  [app, browser] = await Promise.all([installApp(), launchChromium()]);
  app.write({
    "index.html": `${ELEMENT}<script type="module" src="/src/index.js"></script>`,
    "src/index.js": MAIN,
  });
  await output("npx", ["--offline", "flame-auth", "copy-assets", "public/flame"], app.folder);
});
afterAll(() => Promise.all([browser?.close(), app?.remove()]));

async function readPhoto(url: string, assets?: string) {
  const page = await openPage(browser, url);
  onTestFinished(() => page.close());
  if (assets)
    await page.locator("flame-login").evaluate((login, assets) => login.setAttribute("assets", assets), assets);
  await page.locator("input[type=file]").setInputFiles(photoFile("person"));
  await expect.poll(() => page.title(), { timeout: 90_000 }).not.toBe("");
  return page.title();
}

async function serveStrictly(folder: string) {
  const server = await serveFolder(join(app.folder, folder), { "content-security-policy": STRICT_CSP });
  onTestFinished(server.close);
  return server.url;
}

test("a Vite build works under a strict policy", async () => {
  await vite.build({ root: app.folder, configFile: false, logLevel: "warn" });
  expect(await readPhoto(await serveStrictly("dist"))).toBe("128 numbers");
});

test("Vite's dev server works, and its index page at a wrong asset path is named", async () => {
  const server = await vite.createServer({
    root: app.folder,
    configFile: false,
    logLevel: "warn",
    server: { host: "127.0.0.1", port: await freePort() },
  });
  onTestFinished(() => server.close());
  const url = (await server.listen()).resolvedUrls!.local[0];
  expect(await readPhoto(url)).toBe("128 numbers");
  expect(await readPhoto(url, "/faces")).toMatch(/faces\/manifest.json is an HTML page/);
});

test("a webpack build works under a strict policy", async () => {
  const compiler = webpack({ mode: "production", context: app.folder, output: { path: join(app.folder, "public") } });
  const stats = await new Promise<webpack.Stats>((resolve, reject) =>
    compiler.run((error, stats) => (stats ? resolve(stats) : reject(error))),
  );
  expect(stats.toString("errors-warnings")).toBe("webpack compiled successfully");
  app.write({ "public/webpack.html": `${ELEMENT}<script src="main.js"></script>` });
  expect(await readPhoto(`${await serveStrictly("public")}/webpack.html`)).toBe("128 numbers");
});

test("TypeScript knows the element and its events", async () => {
  app.write({
    "typed.ts": `import "flame-auth/element";
      const login = document.querySelector("flame-login")!;
      login.begin = async ({ fields }) => ({ client_token: fields.token });
      login.texts = { retry: "Again", name_taken: "Taken" };
      login.addEventListener("flame-progress", ({ detail }) => detail.stage === "uploaded" && detail.bytes.length);
      // @ts-expect-error a result needs an outcome
      login.finish = () => ({});`,
  });
  const check = ["typed.ts", "--noEmit", "--strict", "--module", "nodenext", "--target", "es2022"];
  expect(await output(process.execPath, [join(root, "node_modules/typescript/bin/tsc"), ...check], app.folder)).toBe(
    "",
  );
});
