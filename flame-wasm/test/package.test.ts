// The package as its users get it: packed, installed elsewhere, and run with no configuration.
/** @module-tag slow */
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import type { Browser } from "playwright-core";
import * as vite from "vite";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import webpack from "webpack";
import { root } from "../../scripts/lib/paths.js";
import { installApp, output, QUIET_OFFLINE } from "./support/app.js";
import { freePort, launchChromium } from "./support/flame.js";
import { COLLECTION, useService } from "./support/service.js";
import { near, vectorOf } from "./support/vectors.js";
import { serveFolder, STRICT_CSP } from "./support/web.js";

const service = useService();
const face = vectorOf(1);
const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const entries = Object.keys(manifest.exports)
  .filter((path) => !/\.json$|\*/.test(path))
  .map((path) => `flame-auth${path.slice(1)}`);
let app: Awaited<ReturnType<typeof installApp>>;
let installed: string[];

beforeAll(async () => {
  app = await installApp();
  installed = readdirSync(join(app.folder, "node_modules")).filter((name) => !name.startsWith("."));
  // An app that imports flame-auth/react brings its own React.
  mkdirSync(join(app.folder, "node_modules/@types"));
  for (const peer of ["react", "@types/react"])
    symlinkSync(join(root, "node_modules", peer), join(app.folder, "node_modules", peer));
});
afterAll(() => app?.remove());

const tool = (name: string, ...args: string[]) =>
  output(join(root, "node_modules/.bin", name), args, app.folder, { NO_COLOR: "1" });

describe("the tarball", () => {
  test("passes publint", async () => {
    expect(await tool("publint", "run", app.tarball, "--strict")).not.toMatch(/Errors|Warnings/);
  });

  test("passes are-the-types-wrong", async () => {
    expect(
      await tool("attw", app.tarball, "--config-path", join(root, ".attw.json"), "--no-definitely-typed"),
    ).toContain("flame-auth/server");
  });

  test("has no dependency, and a main entry of at most 40 KB gzipped that imports nothing", () => {
    expect(installed).toEqual(["flame-auth"]);
    const entry = readFileSync(join(app.folder, "node_modules/flame-auth/dist/index.js"), "utf8");
    expect(gzipSync(entry).length).toBeLessThanOrEqual(40_000);
    expect(entry).not.toMatch(/^import |\bimport\(|import\.meta/m);
  });

  test("has the voice model, which copy-assets copies with its licence", async () => {
    await output("npx", ["--offline", "flame-auth", "copy-assets", "with-voice"], app.folder);
    const copied = (file: string) => readFileSync(join(app.folder, "with-voice/voice", file));
    const { worker, tap, runtime, model } = JSON.parse(String(copied("manifest.json")));
    for (const { file, bytes } of [worker, tap, ...runtime, ...model]) expect(copied(file)).toHaveLength(bytes);
    expect(String(copied("LICENSES.txt"))).toMatch(/CAM\+\+.*3D-Speaker.*Apache License/s);
  });

  test("installs with no warning", () => {
    expect(app.installWarnings).toBe("");
  });

  test("marks its React entry as a client module", () => {
    expect(readFileSync(join(app.folder, "node_modules/flame-auth/dist/react.js"), "utf8")).toMatch(/^"use client";/);
  });

  test("has types that accept right calls and refuse wrong ones", async () => {
    app.write({
      "typed.ts": `
        ${entries.map((entry, index) => `export * as entry${index} from "${entry}";`).join("\n")}
        import { FlameError, submit } from "flame-auth";
        import { FlameClient, type Outcome } from "flame-auth/server";
        const flame = new FlameClient({ url: "", apiKey: "" });
        const session = await flame.createSession("staff", { kind: "verify", subject: "ada" });
        await submit(session.client_token, [new Float32Array(2)]).catch((error: unknown) => error instanceof FlameError && error.code === "timeout");
        const deviceKey = await crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign"]);
        await submit(session.client_token, [1, 2], { deviceKey });
        export const outcome: Outcome = (await flame.redeem(session.id)).outcome;
        // @ts-expect-error verify needs a subject
        await flame.createSession("staff", { kind: "verify" });
        // @ts-expect-error a collection needs a preset or a threshold
        await flame.createCollection({ id: "staff", dim: 2, metric: "cosine" });`,
    });
    expect(await tool("tsc", "typed.ts", "--noEmit", "--strict", "--module", "nodenext", "--target", "es2022")).toBe(
      "",
    );
  });
});

// The real build takes minutes, so the checkout here has the package's hooks around a stand-in for it.
test("installing from a git checkout runs the build", async () => {
  const scripts = { ...manifest.scripts, postprepare: "echo built > built.txt" };
  app.write({
    "checkout/package.json": JSON.stringify({ name: "flame-auth", version: manifest.version, scripts }),
    "from-git/package.json": "{}",
  });
  const checkout = join(app.folder, "checkout");
  const commit = [
    "-c",
    "user.name=test",
    "-c",
    "user.email=test@example.com",
    "commit",
    "--no-gpg-sign",
    "--message",
    "Checkout",
  ];
  for (const args of [["init"], ["add", "."], commit]) await output("git", args, checkout);
  await output("npm", ["install", ...QUIET_OFFLINE, `git+file://${checkout}`], join(app.folder, "from-git"));
  expect(readdirSync(join(app.folder, "from-git/node_modules/flame-auth"))).toContain("built.txt");
});

describe("in Node", () => {
  const node = (source: string, env = {}) =>
    output(process.execPath, ["--input-type=module", "--eval", source], app.folder, env);

  test("it enrols and logs in", async () => {
    const printed = await node(
      `import { submit } from "flame-auth";
       import { FlameClient } from "flame-auth/server";
       const flame = new FlameClient({ url: process.env.FLAME_URL, apiKey: process.env.FLAME_API_KEY });
       for (const [kind, embedding] of ${JSON.stringify([
         ["enroll", face],
         ["verify", near(face)],
         ["verify", vectorOf(2)],
       ])}) {
         const session = await flame.createSession("${COLLECTION}", { kind, subject: "from-node" });
         await submit(session.client_token, embedding);
         console.log((await flame.redeem(session.id)).outcome);
       }`,
      { FLAME_URL: service.servers.url, FLAME_API_KEY: service.servers.apiKey },
    );
    expect(printed).toBe("enrolled\naccepted\nrejected\n");
  });

  test.each(entries)("importing %s while rendering on a server does nothing", async (entry) => {
    const printed = await node(
      `globalThis.fetch = () => console.log("fetched");
       globalThis.WebAssembly = undefined;
       const before = new Set(Reflect.ownKeys(globalThis));
       await import("${entry}");
       console.log(Reflect.ownKeys(globalThis).filter((key) => !before.has(key)));`,
    );
    expect(printed).toBe("[]\n");
  });

  test("CommonJS can require it", async () => {
    const source = 'console.log(typeof require("flame-auth").submit, typeof require("flame-auth/server").FlameClient)';
    expect(await output(process.execPath, ["--eval", source], app.folder)).toBe("function function\n");
  });
});

describe("in Chromium", () => {
  const PLAIN = "/node_modules/flame-auth/dist/index.js";
  const JOB = "JSON.parse(decodeURIComponent(location.hash.slice(1)))";
  const REPORT = '.then(() => "submitted", (error) => error.code ?? String(error))';
  const page = (script: string) => `<!doctype html><script type="module" src="${script}"></script>`;
  const onPage = (from: string) =>
    `import { submit } from "${from}"; submit(...${JOB})${REPORT}.then((text) => { document.title = text; });`;
  const inWorker = (from: string) =>
    `import { submit } from "${from}"; onmessage = ({ data }) => submit(...data)${REPORT}.then(postMessage);`;
  const startsWorker = `const worker = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
    worker.onmessage = ({ data }) => { document.title = data; };
    worker.postMessage(${JOB});`;
  let browser: Browser;

  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());

  async function serve(folder: string, policy = STRICT_CSP) {
    const server = await serveFolder(join(app.folder, folder), { "content-security-policy": policy });
    onTestFinished(server.close);
    return server.url;
  }

  /** The page runs by itself, because scripts that the test injects are exempt from its policy. */
  async function visit(url: string, token: string, embedding: Float32Array) {
    const tab = await browser.newPage();
    await tab.goto(`${url}#${encodeURIComponent(JSON.stringify([token, embedding]))}`);
    await expect.poll(() => tab.title()).not.toBe("");
    return tab.title().finally(() => tab.close());
  }

  async function expectLogin(url: string) {
    const enrolment = await service.open();
    expect(await visit(url, enrolment.token, face)).toBe("submitted");
    expect(await enrolment.outcome()).toBe("enrolled");
    const login = await service.open("verify", enrolment.subject);
    expect(await visit(url, login.token, near(face))).toBe("submitted");
    expect(await login.outcome()).toBe("accepted");
  }

  describe.each(["page", "worker"])("in a %s", (place) => {
    function project(name: string, from = "flame-auth") {
      const folder = `${name}-${place}`;
      app.write({
        [`${folder}/index.html`]: page("./src/index.js"),
        [`${folder}/src/index.js`]: place === "page" ? onPage(from) : startsWorker,
        [`${folder}/src/worker.js`]: inWorker(from),
      });
      return { folder, path: join(app.folder, folder) };
    }

    test("a plain module script works under a strict policy", async () => {
      const { folder } = project("plain", PLAIN);
      await expectLogin(`${await serve(".")}/${folder}/`);
    });

    test("a Vite build works under a strict policy", async () => {
      const { folder, path } = project("vite-build");
      await vite.build({ root: path, configFile: false, logLevel: "warn" });
      await expectLogin(await serve(`${folder}/dist`));
    });

    test("Vite's dev server works", async () => {
      const { path } = project("vite-dev");
      const server = await vite.createServer({
        root: path,
        configFile: false,
        logLevel: "warn",
        server: { host: "127.0.0.1", port: await freePort() },
      });
      onTestFinished(() => server.close());
      await server.listen();
      await expectLogin(server.resolvedUrls!.local[0]);
    });

    test("a webpack build works under a strict policy", async () => {
      const { folder, path } = project("webpack");
      const stats = await new Promise<webpack.Stats>((resolve, reject) => {
        webpack({ mode: "production", context: path, output: { path: join(path, "dist") } }, (error, stats) =>
          error ? reject(error) : resolve(stats!),
        );
      });
      expect(stats.toJson({ all: false, errors: true, warnings: true })).toMatchObject({ errors: [], warnings: [] });
      app.write({ [`${folder}/dist/index.html`]: '<!doctype html><script src="main.js"></script>' });
      await expectLogin(await serve(`${folder}/dist`));
    });
  });

  describe("a page that may not log in is told why", () => {
    beforeAll(() => app.write({ "index.html": page("./refused.js"), "refused.js": onPage(PLAIN) }));

    test("when its policy forbids WebAssembly, and the token is kept", async () => {
      const { token } = await service.open();
      expect(await visit(await serve(".", STRICT_CSP.replace(" 'wasm-unsafe-eval'", "")), token, face)).toBe(
        "wasm_unavailable",
      );
      expect(await visit(await serve("."), token, face)).toBe("submitted");
    });

    test("when the collection allows only another origin", async () => {
      const [allowed, other] = [await serve("."), await serve(".")];
      await service.client.createCollection({
        id: "fenced",
        dim: 128,
        metric: "cosine",
        threshold: 0.8,
        allowed_origins: [allowed],
      });
      const { client_token } = await service.client.createSession("fenced", { kind: "enroll", subject: "ada" });
      expect(await visit(other, client_token, face)).toBe("origin_not_allowed");
      expect(await visit(allowed, client_token, face)).toBe("submitted");
    });
  });
});
