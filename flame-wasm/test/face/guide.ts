// The code blocks of docs/guide.md, which tests run as they stand.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../../../scripts/lib/paths.js";

const guide = readFileSync(join(root, "docs/guide.md"), "utf8");

export function snippetsUnder(heading: string): string[] {
  const section = guide.split(/^## /m).find((text) => text.startsWith(`${heading}\n`));
  if (!section) throw new Error(`The guide has no section "${heading}".`);
  return [...section.matchAll(/^```\w+\n(.*?)^```/gms)].map((match) => match[1]);
}

const [commands, createCollection] = snippetsUnder("1. Set up");

export const SET_UP = { copyAssets: /^npx flame-auth .*/m.exec(commands)![0], createCollection };
