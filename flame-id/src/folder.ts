import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** It will hold keys, so git must not see it. A folder that exists may hold the user's own files too. */
export function makeDataFolder(folder: string): void {
  const isNew = mkdirSync(folder, { recursive: true, mode: 0o700 }) !== undefined;
  if (isNew) writeFileSync(join(folder, ".gitignore"), "*\n");
}
