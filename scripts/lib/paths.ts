import { accessSync, constants, statSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const exe = process.platform === "win32" ? ".exe" : "";
export const targetDir = resolve(root, process.env.CARGO_TARGET_DIR ?? "target");
export const flameBinary = resolve(process.env.FLAME_BIN || join(targetDir, "debug", `flame${exe}`));

/** Tools and downloads that every checkout of this user can share. */
export const userCache = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "flame");

export function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export function which(name: string): string | undefined {
  const folders = (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  return folders.map((folder) => join(folder, name + exe)).find(isExecutable);
}
