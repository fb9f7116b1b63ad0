import { rmSync } from "node:fs";
import { join, relative, resolve, sep } from "node:path";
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
  voice: "voice/index.ts",
  element: "face/element/index.ts",
  "element-on-server": "face/element/on-server.ts",
  react: "react/index.ts",
};

/** The entry that holds each of these modules. A page must have one record of used tokens, and run one face model. */
const SHARED: Record<string, string> = {
  "index.js": "index",
  "submit.js": "index",
  "prepare.js": "index",
  "face/index.js": "face",
  "face/element/index.js": "element",
};

/** Makes other entries import a shared module from its entry, where they would bundle a copy. */
function importShared(entry: string): Plugin {
  return {
    name: "import-shared",
    setup(bundler) {
      bundler.onResolve({ filter: /^\..*\.js$/ }, ({ path, resolveDir }) => {
        const holder = SHARED[relative(SDK, resolve(resolveDir, path)).replaceAll(sep, "/")];
        return holder && holder !== entry ? { path: `./${holder}.js`, external: true } : undefined;
      });
    },
  };
}

async function bundleEntry(entry: string, source: string): Promise<void> {
  await build({
    entryPoints: [join(SDK, source)],
    absWorkingDir: root,
    outfile: `dist/${entry}.js`,
    bundle: true,
    format: "esm",
    // A browser that is too old must still parse the file, in order to be told so.
    target: "es2020",
    // Pages load this one as it is, and it has a budget of bytes.
    minify: entry === "index",
    external: ["react"],
    plugins: [importShared(entry)],
  });
}

async function bundleEntries(): Promise<void> {
  for (const [entry, source] of Object.entries(ENTRIES)) await bundleEntry(entry, source);
  rmSync(join(root, "dist/types"), { recursive: true, force: true });
  await run(process.execPath, [join(root, "node_modules/typescript/bin/tsc"), "--project", "tsconfig.types.json"]);
}

/** Everything in dist/ but the voice's assets, which `npm start` does not wait for. It needs no server binary. */
export async function buildPackage(): Promise<void> {
  await buildWasm();
  const inputs = [
    SDK,
    "flame-wasm/pkg",
    "scripts/build-package.ts",
    "package-lock.json",
    "tsconfig.json",
    "tsconfig.types.json",
  ];
  const outputs = ["dist/types", ...Object.keys(ENTRIES).map((name) => `dist/${name}.js`)];
  await step("npm package", { inputs, outputs }, bundleEntries);
  await buildFaceAssets();
}
