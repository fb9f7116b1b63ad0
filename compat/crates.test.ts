// Rust programs written against 0.1, built against today's flame-core and flame-data.
import { execFile } from "node:child_process";
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { root } from "../scripts/lib/paths.js";
import { releaseDir, SHARED_BUILD } from "./support/release.js";

const folder = join(root, ".cache", "compat-crates");

/** 0.1's own tests, less `gates` and `cheating`, which use items that are hidden from the docs. */
const TESTS = `#![allow(dead_code)]
#[path = "flame-core/core/formats.rs"] mod formats;
#[path = "flame-core/core/harness.rs"] mod harness;
#[path = "flame-core/core/matching.rs"] mod matching;
#[path = "flame-core/core/templates.rs"] mod templates;
mod items;
`;

/** These hold results that were wrong: sound files refused, and rates that left short probes out. */
const CORRECTED = [
  "text::what_cannot_be_read_is_refused_with_its_line_and_cause",
  "calibration::settings_meet_their_rates_on_people_from_outside_the_file",
];

const MANIFEST = `[workspace]

[package]
name = "written-against-0-1"
edition = "2024"

[[test]]
name = "old-core"
path = "main.rs"

[[test]]
name = "old-data"
path = "flame-data/suite/main.rs"

[dependencies]
flame-core.path = "../../flame-core"
flame-data.path = "../../flame-data"
hex = "0.4"
proptest = { version = "1", default-features = false, features = ["std"] }
rand = "0.10"
serde_json = { version = "1", features = ["float_roundtrip"] }

[profile.dev]
debug = false

[profile.dev.package]
aes.opt-level = 3
blake3.opt-level = 3
flame-core.opt-level = 3
flame-data.opt-level = 3
`;

function layOutProgram(): void {
  mkdirSync(folder, { recursive: true });
  for (const crate of ["flame-core", "flame-data"])
    cpSync(join(releaseDir, crate, "tests"), join(folder, crate), { recursive: true, preserveTimestamps: true });
  cpSync(join(root, "compat/programs/items.rs"), join(folder, "items.rs"));
  cpSync(join(root, "Cargo.lock"), join(folder, "Cargo.lock"));
  writeFileSync(join(folder, "main.rs"), TESTS);
  writeFileSync(join(folder, "Cargo.toml"), MANIFEST);
}

test("0.1's tests of the documented items build and pass", { timeout: 900_000 }, async ({ signal }) => {
  layOutProgram();
  const options = { cwd: folder, env: { ...process.env, ...SHARED_BUILD }, signal };
  const { stdout } = await promisify(execFile)(
    "cargo",
    ["test", "--no-fail-fast", "--", ...CORRECTED.flatMap((name) => ["--skip", name])],
    options,
  ).catch((cause) => {
    throw new Error(`${cause.stderr}${cause.stdout}`);
  });
  for (const module of ["matching", "items", "calibration"])
    expect(stdout).toMatch(new RegExp(`^test ${module}::\\w+ \\.\\.\\. ok$`, "m"));
});
