import { readFileSync } from "node:fs";
import { join, posix } from "node:path";

/** Something that a program can import from the npm package. */
export interface Entry {
  /** Such as "flame-auth/server". */
  name: string;
  types: string;
  code: string;
}

export function entriesOf(checkout: string): Entry[] {
  const manifest = JSON.parse(readFileSync(join(checkout, "package.json"), "utf8"));
  const exported: Record<string, string | { types: string; default: string }> = manifest.exports;
  return Object.entries(exported).flatMap(([path, files]) => {
    if (typeof files === "string") return [];
    const name = posix.join("flame-auth", path);
    return { name, types: join(checkout, files.types), code: join(checkout, files.default) };
  });
}
