// Compiles scripts/bindgen once for each version of wasm-bindgen, into the user's cache.
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { exe, root, userCache } from "./paths.js";
import { run, say, SetupError } from "./run.js";
import { requireCargo } from "./rust.js";

function lockedVersion(folder: string, crate: string): string {
  const lockFile = join(folder, "Cargo.lock");
  const version = new RegExp(`name = "${crate}"\\s+version = "(.+?)"`).exec(readFileSync(lockFile, "utf8"))?.[1];
  if (!version) throw new SetupError(`${lockFile} does not list ${crate}.`);
  return version;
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
    for (const file of ["Cargo.toml", "Cargo.lock", "main.rs"]) {
      cpSync(join(root, "scripts/bindgen", file), join(folder, file));
    }
    const library = "wasm-bindgen-cli-support";
    if (lockedVersion(folder, library) !== version) {
      await run("cargo", ["update", "--quiet", library, "--precise", version], { cwd: folder });
    }
    await run("cargo", ["build", "--quiet", "--target-dir", "target"], { cwd: folder });
    renameSync(join(folder, "target", "debug", `flame-bindgen${exe}`), program);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
  return program;
}
