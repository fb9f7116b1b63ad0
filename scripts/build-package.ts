import { rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { build, type Plugin } from "esbuild";
import { buildWasm } from "./build-wasm.js";
import { root } from "./lib/paths.js";
import { run } from "./lib/run.js";
import { step } from "./lib/step.js";
import { buildFaceAssets } from "./models/build.js";

const SDK = join(root, "flame-wasm/sdk");

/** Each becomes the single file dist/<name>.js. */
const ENTRIES: Record<string, string> = {
  index: "index.ts",
  server: "server/index.ts",
  face: "face/index.ts",
  element: "face/element/index.ts",
};

/** Other entries import `submit` from dist/index.js, so that a page has one record of used tokens. */
const shareMainEntry: Plugin = {
  name: "share-main-entry",
  setup(bundler) {
    bundler.onResolve({ filter: /\/(index|submit)\.js$/ }, ({ path, resolveDir, importer }) => {
      const isMain = ["index.js", "submit.js"].some((name) => resolve(resolveDir, path) === join(SDK, name));
      return isMain && importer !== join(SDK, "index.ts") ? { path: "./index.js", external: true } : undefined;
    });
  },
};

/** Likewise dist/element.js imports dist/face.js, so that a page runs one face model. */
const shareFaceEntry: Plugin = {
  name: "share-face-entry",
  setup(bundler) {
    bundler.onResolve({ filter: /^\.\.\/index\.js$/ }, ({ importer }) =>
      importer === join(SDK, ENTRIES.element) ? { path: "./face.js", external: true } : undefined,
    );
  },
};

async function bundleEntries(): Promise<void> {
  await build({
    entryPoints: Object.entries(ENTRIES).map(([out, source]) => ({ in: join(SDK, source), out })),
    absWorkingDir: root,
    outdir: "dist",
    bundle: true,
    format: "esm",
    target: "es2022",
    plugins: [shareMainEntry, shareFaceEntry],
  });
  rmSync(join(root, "dist/types"), { recursive: true, force: true });
  await run(process.execPath, [join(root, "node_modules/typescript/bin/tsc"), "--project", "tsconfig.types.json"]);
}

/** Everything in dist/. It needs no server binary. */
export async function buildPackage(): Promise<void> {
  await buildWasm();
  const inputs = [SDK, "flame-wasm/pkg", "scripts/build-package.ts", "package-lock.json", "tsconfig.json", "tsconfig.types.json"];
  const outputs = ["dist/types", ...Object.keys(ENTRIES).map((name) => `dist/${name}.js`)];
  await step("npm package", { inputs, outputs }, bundleEntries);
  await buildFaceAssets();
}
