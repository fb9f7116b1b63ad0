// Builds flame-id/dist/. It holds its own copy of `flame-auth`, so that no install asks a registry for that name.
import { cpSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { buildPackage } from "./build-package.js";
import { root } from "./lib/paths.js";
import { run } from "./lib/run.js";
import { step } from "./lib/step.js";

export const ID_FOLDER = join(root, "flame-id");
export const ID_COMMAND = join(ID_FOLDER, "dist/cli.js");

export function installIdPackages(): Promise<void> {
  const files = { inputs: ["flame-id/package-lock.json"], outputs: ["flame-id/node_modules/.package-lock.json"] };
  const install = ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"];
  return step("Packages of flame-id", files, () => run("npm", install, { cwd: ID_FOLDER }));
}

/** It needs the root's dist/. */
export async function bundleId(): Promise<void> {
  const { version } = JSON.parse(readFileSync(join(ID_FOLDER, "package.json"), "utf8"));
  const dist = join(ID_FOLDER, "dist");
  rmSync(dist, { recursive: true, force: true });
  // Its pages use nothing in the folders, which hold other models.
  const assets = readdirSync(join(root, "dist/assets"), { withFileTypes: true }).filter((entry) => entry.isFile());
  for (const { name } of assets) cpSync(join(root, "dist/assets", name), join(dist, "assets", name));
  for (const file of ["page.css", "icon.svg"]) cpSync(join(ID_FOLDER, "page", file), join(dist, "assets", file));
  for (const file of ["LICENSE-APACHE", "LICENSE-MIT"]) cpSync(join(root, file), join(dist, file));

  const shared = { absWorkingDir: ID_FOLDER, bundle: true, format: "esm", tsconfigRaw: {} } as const;
  await build({ ...shared, entryPoints: ["page/page.ts"], outdir: "dist/assets", target: "es2020" });
  await build({
    ...shared,
    entryPoints: ["src/cli.ts"],
    outdir: "dist",
    platform: "node",
    splitting: true,
    packages: "external",
    alias: { "flame-auth/server": join(root, "dist/server.js") },
    define: { VERSION: JSON.stringify(version) },
  });
}

export async function buildId(): Promise<void> {
  await installIdPackages();
  await buildPackage();
  await bundleId();
}
