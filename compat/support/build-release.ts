// Builds a release from this repository's history, into the user's cache.
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  utimesSync,
} from "node:fs";
import { basename, join } from "node:path";
import { build } from "esbuild";
import { AS_FOR_TESTS, QUICK_BUILD } from "../../scripts/build-server.js";
import { compileWasm } from "../../scripts/build-wasm.js";
import { exe, root, targetDir, userCache } from "../../scripts/lib/paths.js";
import { outputOf, run, say, SetupError, together } from "../../scripts/lib/run.js";
import { requireCargo } from "../../scripts/lib/rust.js";
import { entriesOf } from "./entries.js";
import { isSince, type Release } from "./releases.js";

async function extract(commit: string, folder: string): Promise<void> {
  const archive = join(folder, "sources.tar");
  await run("git", ["archive", "--output", archive, commit]);
  // With new times on the files, Cargo takes no earlier build of these crates for this one.
  await run("tar", ["-xmf", archive], { cwd: folder });
  rmSync(archive);
}

async function buildBinary(folder: string): Promise<void> {
  const target = join(folder, "target");
  const args = ["build", "--locked", ...AS_FOR_TESTS, "--target-dir", target];
  // Cargo reuses the dependencies that this checkout has compiled, and leaves its binaries alone.
  const env = { CARGO_BUILD_BUILD_DIR: targetDir, CARGO_INCREMENTAL: "0" };
  await run("cargo", [...args, ...QUICK_BUILD], { cwd: folder, env });
  cpSync(join(target, "debug", `flame${exe}`), join(folder, `flame${exe}`));
  rmSync(target, { recursive: true });
}

async function buildWasm(folder: string): Promise<void> {
  // Every version's module has the same file name, so Cargo must not take this one for today's.
  const now = new Date();
  utimesSync(join(root, "flame-wasm/src/lib.rs"), now, now);
  await compileWasm(folder);
}

async function bundleEntries(folder: string): Promise<void> {
  const entryPoints = entriesOf(folder).map(({ types, code }) => ({
    in: types.replace(join("dist", "types"), join("flame-wasm", "sdk")).replace(/\.d\.ts$/, ".ts"),
    out: basename(code, ".js"),
  }));
  const output = { outdir: "dist", format: "esm", target: "es2022", splitting: true } as const;
  await build({ entryPoints, absWorkingDir: folder, bundle: true, external: ["react"], ...output });
}

/** Releases 0.1 and 0.2 ran their models on a package that today's does not need. */
async function installOnnxRuntime(folder: string): Promise<void> {
  const locked = JSON.parse(readFileSync(join(folder, "package-lock.json"), "utf8")).packages;
  const version: string | undefined = locked["node_modules/onnxruntime-web"]?.version;
  if (!version) return;
  const quietly = ["--no-save", "--ignore-scripts", "--no-audit", "--no-fund"];
  await run("npm", ["install", "--prefix", join(folder, "scripts"), ...quietly, `onnxruntime-web@${version}`]);
  symlinkSync(join(folder, "scripts/node_modules"), join(folder, "flame-wasm/node_modules"), "junction");
}

/** Makes dist/ with today's tools and npm packages. */
async function buildPackage(release: Release, folder: string): Promise<void> {
  await together(buildWasm(folder), installOnnxRuntime(folder));
  await bundleEntries(folder);
  const modules = join(folder, "node_modules");
  symlinkSync(join(root, "node_modules"), modules, "junction");
  const node = (...args: string[]) => run(process.execPath, args, { cwd: folder });
  await node(join(modules, "typescript/bin/tsc"), "--project", "tsconfig.types.json");
  if (isSince("0.2", release))
    await node("--import", "tsx", "--eval", "import('./scripts/models/build.ts').then((it) => it.buildFaceAssets())");
  for (const parent of [".", "flame-wasm", "scripts"])
    rmSync(join(folder, parent, "node_modules"), { recursive: true, force: true });
}

async function ensureCommit({ name, commit }: Release): Promise<void> {
  const hasCommit = () => outputOf("git", ["cat-file", "-t", commit]) === "commit";
  if (!hasCommit() && outputOf("git", ["rev-parse", "--is-shallow-repository"]) === "true") {
    say(`Release ${name}: fetching the history that this shallow clone lacks`);
    await run("git", ["fetch", "--unshallow"]);
  }
  if (!hasCommit())
    throw new SetupError(
      `Release ${name} is commit ${commit}, which is not in this checkout's history. Run this in a clone of the repository.`,
    );
}

export async function buildRelease(release: Release): Promise<void> {
  if (existsSync(release.folder)) return say(`Release ${release.name}: using ${release.folder}`);
  await ensureCommit(release);
  requireCargo();
  say(`Release ${release.name}: building into ${release.folder} (once; a few minutes)`);
  mkdirSync(userCache, { recursive: true });
  // Only a finished build gets the name, so an interrupted one is never used.
  const folder = mkdtempSync(`${release.folder}-`);
  try {
    await extract(release.commit, folder);
    // The server's crate compiles on one core for most of its time, so the package takes the other.
    await together(buildBinary(folder), buildPackage(release, folder));
    if (!existsSync(release.folder)) renameSync(folder, release.folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
