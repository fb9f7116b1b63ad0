// Rust programs written against a release, built against today's flame-core and flame-data.
import { execFile } from "node:child_process";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { promisify } from "node:util";
import { beforeAll, expect, test } from "vitest";
import { exe, root } from "../scripts/lib/paths.js";
import { RELEASES, type ReleaseName } from "./support/releases.js";

const TIMEOUT_MS = 900_000;
const folder = join(root, ".cache", "compat-crates");

/** These files of flame-core's tests are about what may change: costs, and items that are hidden from the docs. */
const LEFT_OUT = ["cheating", "costs", "gates", "kernels", "secrecy", "trees"];

/** These tests hold results that were wrong. */
const CORRECTED: Partial<Record<ReleaseName, string[]>> = {
  "0.1": [
    // Sound files were refused.
    "text::what_cannot_be_read_is_refused_with_its_line_and_cause",
    // The rates left short probes out.
    "calibration::settings_meet_their_rates_on_people_from_outside_the_file",
  ],
  "0.2": [
    // Strangers in one account drew no warning if they were few, or if other accounts were sound.
    "overlap::subjects_whose_own_rows_do_not_match_are_told_of",
  ],
};

/** The two crates, and what the releases' tests use beside them. */
const LIBRARIES = "flame_core flame_data blake3 half hex proptest rand rand_core serde_json zip".split(" ");

/** The arguments with which rustc links a program with today's libraries. */
let linking: string[];

async function output(command: string, args: string[], signal?: AbortSignal): Promise<string> {
  const options = { cwd: folder, maxBuffer: 2 ** 26, signal };
  const { stdout } = await promisify(execFile)(command, args, options).catch((cause) => {
    throw new Error(`${cause.stderr}${cause.stdout}`);
  });
  return stdout;
}

// A Cargo package of its own would compile both crates once more. Today's tests have them built already.
beforeAll(async () => {
  mkdirSync(folder, { recursive: true });
  const args = ["test", "--workspace", "--no-run", "--test", "core", "--test", "suite"];
  const messages = await output("cargo", [...args, "--message-format=json-render-diagnostics"]);
  const built = messages
    .trim()
    .split("\n")
    .flatMap((line): string[] => JSON.parse(line).filenames ?? []);
  linking = LIBRARIES.flatMap((name) => {
    const files = built.filter((file) => new RegExp(`^lib${name}(-\\w+)?\\.rlib$`).test(basename(file)));
    expect(files, `the builds of ${name}`).toHaveLength(1);
    return ["--extern", `${name}=${files[0]}`, "-L", `dependency=${dirname(files[0])}`];
  });
}, TIMEOUT_MS);

/** The Rust files in a folder, as the modules of one crate. */
function modulesIn(source: string): string[] {
  return readdirSync(source)
    .filter((file) => file.endsWith(".rs"))
    .map((file) => basename(file, ".rs"))
    .filter((name) => name !== "main" && !LEFT_OUT.includes(name))
    .map((name) => `#[path = ${JSON.stringify(join(source, `${name}.rs`))}] mod ${name};`);
}

const SUITES = RELEASES.flatMap((release) =>
  [
    { what: "flame-core", source: join(release.folder, "flame-core/tests/core"), sample: "matching" },
    { what: "flame-data", source: join(release.folder, "flame-data/tests/suite"), sample: "calibration" },
    { what: "programs", source: release.programs, sample: "items" },
  ].map((suite) => ({ ...suite, release: release.name })),
);

test.concurrent.for(SUITES)(
  "the tests of $what in $release build and pass",
  { timeout: TIMEOUT_MS },
  async ({ what, source, sample, release }, { signal }) => {
    const name = `${what}-${release.replaceAll(".", "-")}`;
    const [main, program] = [join(folder, `${name}.rs`), join(folder, name + exe)];
    writeFileSync(main, modulesIn(source).join("\n"));
    await output("rustc", [main, "--test", "--edition=2024", "--cap-lints=allow", "-o", program, ...linking], signal);

    const skips = (CORRECTED[release] ?? []).flatMap((test) => ["--skip", test]);
    const results = await output(program, ["--exact", ...skips], signal);
    expect(results).toMatch(new RegExp(`^test ${sample}::\\w+ \\.\\.\\. ok$`, "m"));
  },
);
