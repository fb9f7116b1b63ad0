// Runs the Rust tests. Rust has no way to skip a test that has begun, so that is done here.
import { spawnSync } from "node:child_process";
import { root } from "../lib/paths.js";
import { outputOf, run, say, SetupError } from "../lib/run.js";
import { requireCargo } from "../lib/rust.js";
import { missingProgramIn, type Skip } from "./skips.js";

const TEST = ["test", "--workspace"];

/** The only suite that calls other programs. */
const OPS = ["--test", "ops"];
const OTHERS = ["--lib", ...["core", "suite", "api", "tools"].flatMap((suite) => ["--test", suite])];

/** Ignored tests that need real people's data, by the variable that names its folder. */
const REAL_DATA = {
  FLAME_LFW_DIR: ["lfw::"],
  FLAME_GROUPS_DIR: ["groups_lfw::", "voices_lfw::"],
  FLAME_VOICES_DIR: ["voices_lfw::"],
};
/** Ignored, since it is no test but writes a release's databases. */
const WRITER = "releases::";

function list(selection: string[], options: string[]): string[] {
  const listed = outputOf("cargo", [...TEST, ...selection, "--", "--list", ...options]);
  if (listed === undefined) throw new SetupError("`cargo test` could not list the tests.");
  return [...listed.matchAll(/^(.+): test$/gm)].map((match) => match[1]);
}

/** One process for each test, so that a missing program can be told from a failure. */
function runSingly(options: string[]): Skip[] {
  const skips: Skip[] = [];
  for (const test of list(OPS, options)) {
    const args = [...TEST, ...OPS, "--", "--exact", test, ...options];
    const { status, stdout, stderr } = spawnSync("cargo", args, { cwd: root, encoding: "utf8", maxBuffer: Infinity });
    const reason = status === 0 ? undefined : missingProgramIn(stdout + stderr);
    if (status !== 0 && !reason) throw new SetupError(`${test} failed:\n${stdout}${stderr}`);
    if (reason) skips.push({ test: `ops ${test}`, reason });
    console.log(`test ${test} ... ${reason ? "skipped" : /(ok|ignored)/.exec(stdout.split(" ... ")[1])?.[1]}`);
  }
  return skips;
}

/** And the server with them, so that its last crate does not leave a core idle. */
export async function buildRustTests(): Promise<void> {
  requireCargo();
  say("Server and Rust tests: building (the first time takes a few minutes)");
  await run("cargo", [...TEST, "--no-run"]);
}

export async function runRustTests({ slow, hasPrograms }: { slow: boolean; hasPrograms: boolean }): Promise<Skip[]> {
  say("Rust tests");
  const skips: Skip[] = [];
  const options = slow ? ["--ignored", "--skip", WRITER] : [];
  const missing = Object.entries(REAL_DATA).filter(([variable]) => slow && !process.env[variable]);
  for (const [variable, patterns] of missing) {
    const tests = list(OTHERS, ["--ignored", ...patterns]).filter((test) => !skips.some((skip) => skip.test === test));
    skips.push(...tests.map((test) => ({ test, reason: `${variable} is not set` })));
    options.push(...patterns.flatMap((pattern) => ["--skip", pattern]));
  }
  if (hasPrograms) {
    await run("cargo", [...TEST, "--", ...options]);
    return skips;
  }
  await run("cargo", [...TEST, ...OTHERS, "--", ...options]);
  await run("cargo", [...TEST, "--doc", "--", ...options]);
  return [...skips, ...runSingly(options)];
}
