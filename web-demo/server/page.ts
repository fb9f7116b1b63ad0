// Does what your bundler and `flame-auth copy-assets` would, so that the demo has no build step.
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import express, { Router } from "express";

const PAGE = fileURLToPath(new URL("../page", import.meta.url));
const FACE_ASSETS = join(dirname(createRequire(import.meta.url).resolve("flame-auth")), "assets");

export async function servePage(): Promise<Router> {
  const { outputFiles } = await build({
    entryPoints: [join(PAGE, "main.ts")],
    bundle: true,
    format: "esm",
    target: "es2020",
    write: false,
  });
  return Router()
    .get("/main.js", (_request, response) => void response.type("js").send(outputFiles[0].text))
    .use("/flame", express.static(FACE_ASSETS))
    .use(express.static(join(PAGE, "public")));
}
