#!/usr/bin/env node
// The `flame-auth` command.
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { MANIFEST_FILE } from "./manifest.js";

const USAGE = `Usage: flame-auth copy-assets <dir>

Copies the face models, their runtime and their licences into <dir>, which your app must serve.
Pages look for them at /flame/ unless told otherwise, so with most frameworks:

  npx flame-auth copy-assets public/flame`;

/** What release 0.1 copied, and no page asks for any more. */
const REPLACED = ["ort.wasm", "yunet.onnx", "sface.onnx"];

function copyAssets(target: string): void {
  const source = fileURLToPath(new URL("assets", import.meta.url));
  const manifest = join(target, MANIFEST_FILE);
  const earlier = existsSync(manifest) ? readFileSync(manifest, "utf8") : undefined;
  if (earlier !== undefined && !earlier.includes('"flame_assets"')) {
    throw new Error(
      `${manifest} is your app's own. Give the assets a folder to themselves, such as ${join(target, "flame")}.`,
    );
  }

  mkdirSync(target, { recursive: true });
  // The manifest goes last, so that a page never reads of files that are not there yet.
  const files = [...readdirSync(source).filter((file) => file !== MANIFEST_FILE), MANIFEST_FILE];
  for (const file of files) copyFileSync(join(source, file), join(target, file));
  for (const file of REPLACED.filter((name) => earlier?.includes(`"${name}"`)))
    rmSync(join(target, file), { force: true });
  const megabytes = files.reduce((sum, file) => sum + statSync(join(target, file)).size, 0) / 1e6;
  console.log(`Copied ${files.length} files (${megabytes.toFixed(1)} MB) to ${target}.`);
  console.log("Serve that folder at /flame/, or name its path in `assets`.");
}

const args = process.argv.slice(2);
if (args.includes("--help") || args.includes("-h")) {
  console.log(USAGE);
} else if (args.length !== 2 || args[0] !== "copy-assets" || !args[1] || args[1].startsWith("-")) {
  console.error(USAGE);
  process.exitCode = 2;
} else {
  try {
    copyAssets(args[1]);
  } catch (error) {
    console.error(`flame-auth: ${(error as Error).message}`);
    process.exitCode = 1;
  }
}
