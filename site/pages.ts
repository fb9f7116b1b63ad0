// Copies the manual for VitePress. A site has no checkout behind it, so each linked source file becomes a page too.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { root } from "../scripts/lib/paths.js";

/** The path in `](path)` or `](path#heading)`, unless it has a scheme. */
const RELATIVE_LINK = /(?<=\]\()(?!\w+:)[^)#\s]+/g;
/** Splitting by this gives prose at the even places, and code at the odd ones. */
const CODE = /(^```.*?^```|`[^`\n]+`)/ms;
const LANGUAGES = ["ts", "tsx", "rs", "py", "sh", "sql", "html", "json", "toml", "yaml"];

const isImage = (file: string) => /\.(png|svg|jpg|webp)$/.test(file);

export const isInManual = (file: string) => /^(docs\/.*|README|CHANGELOG|CONTRIBUTING|SECURITY)\.md$/.test(file);

function filesMatching(pattern: string): string[] {
  const args = ["ls-files", "--cached", "--others", "--exclude-standard", pattern];
  const files = execFileSync("git", args, { cwd: root, encoding: "utf8" }).split("\n");
  return files.filter((file) => file && existsSync(join(root, file)));
}

export const markdownFiles = () => filesMatching("*.md");

function placeInSite(file: string): string {
  if (file === "README.md") return "index.md";
  if (isInManual(file) || isImage(file)) return file;
  // VitePress skips a name that begins with a dot, and takes one with .html in it for another page.
  return `source/${file.replace(/\/$/, "").replaceAll(".", "_")}.md`;
}

/** A source file's text, or a folder's list of files. */
function sourcePage(file: string): string {
  const path = join(root, file);
  const text = statSync(path).isDirectory() ? filesMatching(file).join("\n") : readFileSync(path, "utf8");
  const language = LANGUAGES.find((extension) => file.endsWith(`.${extension}`)) ?? "text";
  const fence = "`".repeat(8);
  return ["---", "search: false", "aside: false", "---", `# \`${file}\``, fence + language, text.trimEnd(), fence].join(
    "\n",
  );
}

export function writePages(manual: string[], folder: string): void {
  // It grows as links are found, and the loop below reaches what is added.
  const wanted = new Set(manual);

  function relink(file: string, link: string): string {
    const target = posix.join(posix.dirname(file), link);
    wanted.add(target);
    return `./${posix.relative(posix.dirname(placeInSite(file)), placeInSite(target))}`;
  }

  function contentOf(file: string): string | Buffer {
    if (isImage(file)) return readFileSync(join(root, file));
    if (!file.endsWith(".md")) return sourcePage(file);
    const parts = readFileSync(join(root, file), "utf8").split(CODE);
    const relinkProse = (prose: string) => prose.replace(RELATIVE_LINK, (link) => relink(file, link));
    return parts.map((part, index) => (index % 2 === 0 ? relinkProse(part) : part)).join("");
  }

  for (const file of wanted) {
    const path = join(folder, placeInSite(file));
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, contentOf(file));
  }
}
