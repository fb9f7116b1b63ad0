// `npm run docs`: checks the manual's links, and builds it into site/dist with the generated reference.
// With `-- --links`, it only checks the links.
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { buildServer } from "../scripts/build-server.js";
import { root } from "../scripts/lib/paths.js";
import { main, run, say } from "../scripts/lib/run.js";
import { step } from "../scripts/lib/step.js";
import { writeHttpReference } from "./http-reference.js";
import { isInManual, markdownFiles, writePages } from "./pages.js";

const site = join(root, "site");
const pages = join(site, "pages");

const runTool = (name: string, args: string[], cwd = site) => run(join(site, "node_modules/.bin", name), args, { cwd });

function installTools(): Promise<void> {
  const files = { inputs: ["site/package-lock.json"], outputs: ["site/node_modules/.package-lock.json"] };
  const options = ["--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"];
  return step("Site tools", files, () => run("npm", ["ci", ...options], { cwd: site }));
}

/** Checks the Markdown as a git host shows it: links to pages, headings, images and source files. It uses no network. */
function checkLinks(files: string[]): Promise<void> {
  return runTool("remark", ["--rc-path", "site/remark.json", "--frail", "--quiet", "--no-stdout", ...files], root);
}

/** As `wc -w` counts. */
function wordsIn(files: string[]): number {
  const text = files.map((file) => readFileSync(join(root, file), "utf8")).join("\n");
  return text.trim().split(/\s+/).length;
}

await main(async () => {
  await installTools();
  const files = markdownFiles();
  const manual = files.filter(isInManual);
  say(`The manual has ${wordsIn(manual).toLocaleString("en")} words, on ${manual.length} pages`);
  await checkLinks(files);
  say("Links: all hold");
  if (process.argv.includes("--links")) return;

  await buildServer();
  rmSync(pages, { recursive: true, force: true });
  writePages(manual, pages);
  await writeHttpReference(join(pages, "public/generated/http"));
  // A process of its own, since TypeDoc may not have been installed when this one began.
  await run(process.execPath, ["--import", "tsx", "site/sdk-reference.ts", join(pages, "public/generated/sdk")]);
  await runTool("tsc", []);
  await runTool("vitepress", ["build"]);
  say("The site is in site/dist. To read it: npm --prefix site run preview");
});
