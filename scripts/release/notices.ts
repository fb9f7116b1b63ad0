import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { root } from "../lib/paths.js";
import { SetupError } from "../lib/run.js";

export const NOTICES_FILE = "THIRD-PARTY-LICENSES.txt";

const LICENCE_FILE = /^(licen[cs]e|unlicense|copying|copyright|notice)/i;
const PREFACE =
  "This program holds Rust's standard library (MIT or Apache-2.0, copyright the Rust Project Developers)\n" +
  "and the libraries below. Each text follows the names of the libraries that come with it.";

interface Crate {
  name: string;
  version: string;
  license: string | null;
  /** Null for our own. */
  source: string | null;
  manifest_path: string;
}

function cargo(cwd: string, ...args: string[]): string {
  return execFileSync("cargo", [...args, "--locked", "--quiet"], { cwd, encoding: "utf8", maxBuffer: Infinity });
}

/** Others' crates whose code is compiled into one of ours. */
function cratesIn(ours: string, target: string, workspace: string): Crate[] {
  const tree = cargo(
    workspace,
    "tree",
    "--package",
    ours,
    "--target",
    target,
    "--edges=normal,no-proc-macro",
    "--prefix=none",
  );
  const linked = new Set(tree.split("\n").map((line) => line.split(" ", 2).join(" ")));
  const all: Crate[] = JSON.parse(
    cargo(workspace, "metadata", "--format-version=1", "--filter-platform", target),
  ).packages;
  return all.filter(({ name, version, source }) => source && linked.has(`${name} v${version}`));
}

function licenceTexts({ name, license, manifest_path }: Crate): string[] {
  const folder = dirname(manifest_path);
  const files = readdirSync(folder, { withFileTypes: true }).filter(
    (file) => file.isFile() && LICENCE_FILE.test(file.name),
  );
  // This licence's text names no holder, so any copy of it serves.
  if (files.length === 0 && license === "MIT OR Apache-2.0")
    return [readFileSync(join(root, "LICENSE-APACHE"), "utf8").trim()];
  if (files.length === 0) throw new SetupError(`The crate ${name} has no licence file to ship with it.`);
  return files.map((file) => readFileSync(join(folder, file.name), "utf8").trim());
}

/** The licence texts that must travel with a build of one of our crates. */
export function notices(ours: string, target: string, workspace = root): string {
  const namesByText = new Map<string, string[]>();
  for (const crate of cratesIn(ours, target, workspace)) {
    const name = `${crate.name} ${crate.version} (${crate.license ?? "see below"})`;
    for (const text of licenceTexts(crate)) namesByText.set(text, [...(namesByText.get(text) ?? []), name]);
  }
  const sections = [...namesByText].map(([text, names]) => `${names.join("\n")}\n\n${text}`);
  return `${[PREFACE, ...sections].join(`\n\n${"=".repeat(80)}\n\n`)}\n`;
}
