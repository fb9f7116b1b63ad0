// Compiles scripts/bindgen once for each version of wasm-bindgen, into the user's cache.
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { exe, root, userCache } from "./paths.js";
import { run, say, SetupError } from "./run.js";
import { requireCargo } from "./rust.js";

const SOURCES = join(root, "scripts/bindgen");
const TARGET = join(root, "target/bindgen");
const LIBRARY = "wasm-bindgen-cli-support";

function lockedVersion(folder: string, crate: string): string {
  const lockFile = join(folder, "Cargo.lock");
  const version = new RegExp(`name = "${crate}"\\s+version = "(.+?)"`).exec(readFileSync(lockFile, "utf8"))?.[1];
  if (!version) throw new SetupError(`${lockFile} does not list ${crate}.`);
  return version;
}

/** An earlier release may need another version of the library. */
async function copyFor(version: string, folder: string): Promise<string> {
  for (const file of ["Cargo.toml", "Cargo.lock", "main.rs"]) cpSync(join(SOURCES, file), join(folder, file));
  await run("cargo", ["update", "--quiet", LIBRARY, "--precise", version], { cwd: folder });
  return folder;
}

/** The program that writes a module's bindings. It must be of exactly the version of the checkout's library. */
export async function ensureBindgen(checkout: string): Promise<string> {
  const version = lockedVersion(checkout, "wasm-bindgen");
  const program = join(userCache, `flame-bindgen-${version}${exe}`);
  if (existsSync(program)) return program;

  requireCargo();
  say(`Compiling wasm-bindgen ${version} into ${userCache} (once)`);
  mkdirSync(userCache, { recursive: true });
  const folder = mkdtempSync(`${program}-`);
  try {
    const sources = lockedVersion(SOURCES, LIBRARY) === version ? SOURCES : await copyFor(version, folder);
    // scripts/first-start.sh may have done this already.
    await run("cargo", ["build", "--quiet", "--manifest-path", join(sources, "Cargo.toml"), "--target-dir", TARGET]);
    const draft = join(folder, "program");
    cpSync(join(TARGET, "debug", `flame-bindgen${exe}`), draft);
    renameSync(draft, program);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
  return program;
}
