import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { MANIFEST_FILE, VOICE_FOLDER } from "../face/manifest.js";

/** The files that a manifest of any release lists. Only plain names count, so none is outside its folder. */
function listedIn(manifest: string): string[] {
  return [...manifest.matchAll(/"file":\s*"(\w[\w.-]*)"/g)].map(([, file]) => file);
}

/** Gives the paths of the copies. */
function copyFolder(source: string, target: string): string[] {
  const manifest = join(target, MANIFEST_FILE);
  const earlier = existsSync(manifest) ? readFileSync(manifest, "utf8") : undefined;
  if (earlier !== undefined && !earlier.includes('"flame_assets"')) {
    throw new Error(
      `${manifest} is your app's own. Give the assets a folder to themselves, such as ${join(target, "flame")}.`,
    );
  }

  mkdirSync(target, { recursive: true });
  // The manifest goes last, so that a page never reads of files that are not there yet.
  const files = [...readdirSync(source).filter((file) => ![MANIFEST_FILE, VOICE_FOLDER].includes(file)), MANIFEST_FILE];
  for (const file of files) copyFileSync(join(source, file), join(target, file));
  const replaced = listedIn(earlier ?? "").filter((file) => !files.includes(file));
  for (const file of replaced) rmSync(join(target, file), { force: true });
  return files.map((file) => join(target, file));
}

export function copyAssets(target: string): void {
  const source = fileURLToPath(new URL("assets", import.meta.url));
  // A checkout that has only run `npm start` has no voice model.
  const folders = [".", VOICE_FOLDER].filter((folder) => existsSync(join(source, folder)));
  const files = folders.flatMap((folder) => copyFolder(join(source, folder), join(target, folder)));
  const megabytes = files.reduce((sum, file) => sum + statSync(file).size, 0) / 1e6;
  console.log(`Copied ${files.length} files (${megabytes.toFixed(1)} MB) to ${target}.`);
  console.log("Serve that folder at /flame/, or name its path in `assets`.");
}
