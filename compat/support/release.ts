// Release 0.1, built from this repository's history and kept in the user's cache.
import { cpSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { compileWasm } from "../../scripts/build-wasm.js";
import { exe, root, targetDir, userCache } from "../../scripts/lib/paths.js";
import { outputOf, run, say, SetupError } from "../../scripts/lib/run.js";
import { requireCargo } from "../../scripts/lib/rust.js";

const COMMIT = "0077c37d7fff35b1db92604a369dddff2afd2011";

/** The release's sources, with its binary and its package's dist/ beside them. */
export const releaseDir = join(userCache, "release-0.1");
export const releaseBinary = join(releaseDir, `flame${exe}`);

/** Lets Cargo reuse the dependencies that this checkout has compiled, and leave its binaries alone. */
export const SHARED_BUILD = { CARGO_BUILD_BUILD_DIR: targetDir };

async function extract(folder: string): Promise<void> {
  const archive = join(folder, "sources.tar");
  await run("git", ["archive", "--output", archive, COMMIT]);
  // With new times on the files, Cargo takes no earlier build of these crates for this one.
  await run("tar", ["-xmf", archive], { cwd: folder });
  rmSync(archive);
}

async function buildBinary(folder: string): Promise<void> {
  const target = join(folder, "target");
  // Asking for examples selects the dependencies' features as `cargo test` does, so those builds fit.
  const args = ["build", "--locked", "--workspace", "--bins", "--examples", "--target-dir", target];
  await run("cargo", args, { cwd: folder, env: { ...SHARED_BUILD, CARGO_INCREMENTAL: "0" } });
  cpSync(join(target, "debug", `flame${exe}`), join(folder, `flame${exe}`));
  rmSync(target, { recursive: true });
}

/** `submit`, `FlameClient` and every entry's types. Nothing here needs the face models. */
async function buildSdk(folder: string): Promise<void> {
  await compileWasm(folder);
  const entryPoints = { index: "flame-wasm/sdk/index.ts", server: "flame-wasm/sdk/server/index.ts" };
  await build({ entryPoints, absWorkingDir: folder, outdir: "dist", bundle: true, format: "esm", target: "es2022" });
  const modules = join(folder, "node_modules");
  symlinkSync(join(root, "node_modules"), modules, "junction");
  await run(process.execPath, [join(modules, "typescript/bin/tsc"), "--project", "tsconfig.types.json"], {
    cwd: folder,
  });
  rmSync(modules);
}

async function ensureCommit(): Promise<void> {
  const hasCommit = () => outputOf("git", ["cat-file", "-t", COMMIT]) === "commit";
  if (!hasCommit() && outputOf("git", ["rev-parse", "--is-shallow-repository"]) === "true") {
    say("Release 0.1: fetching the history that this shallow clone lacks");
    await run("git", ["fetch", "--unshallow"]);
  }
  if (!hasCommit())
    throw new SetupError(
      `Release 0.1 is commit ${COMMIT}, which is not in this checkout's history. Run this in a clone of the repository.`,
    );
}

export async function buildRelease(): Promise<void> {
  if (existsSync(releaseDir)) return say(`Release 0.1: using ${releaseDir}`);
  await ensureCommit();
  requireCargo();
  say(`Release 0.1: building into ${releaseDir} (once; a few minutes)`);
  mkdirSync(userCache, { recursive: true });
  // Only a finished build gets the name, so an interrupted one is never used.
  const folder = mkdtempSync(`${releaseDir}-`);
  try {
    await extract(folder);
    await buildBinary(folder);
    await buildSdk(folder);
    if (!existsSync(releaseDir)) renameSync(folder, releaseDir);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
