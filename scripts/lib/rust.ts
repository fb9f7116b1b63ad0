import { existsSync } from "node:fs";
import { join } from "node:path";
import { isExecutable, targetDir, which } from "./paths.js";
import { outputOf, run, say, SetupError } from "./run.js";
import { installPackages } from "./system.js";

export function requireCargo(): void {
  if (!which("cargo"))
    throw new SetupError("Rust is missing: `cargo` is not on PATH. Install it from https://rustup.rs and try again.");
}

function hasTarget(target: string): boolean {
  const libraries = outputOf("rustc", ["--print", "target-libdir", "--target", target]);
  return libraries !== undefined && existsSync(libraries);
}

function addTarget(target: string): boolean {
  if (!which("rustup")) return false;
  say(`Adding the Rust target ${target}`);
  return outputOf("rustup", ["target", "add", target]) !== undefined && hasTarget(target);
}

const DEBIAN_RUST = ["rustc-web", "cargo-web", "rust-web-src"];

/** Debian's compiler comes with the standard library's source, so it can build for any target. */
async function debianToolchain(target: string): Promise<{ cargo: string; env: NodeJS.ProcessEnv }> {
  if (!DEBIAN_RUST.every((name) => outputOf("dpkg-query", ["-Wf", "${db:Status-Status}", name]) === "installed")) {
    await installPackages(`The Rust target ${target} (rustup could not add it)`, DEBIAN_RUST);
  }
  const program = (name: string): string =>
    outputOf("dpkg", ["-L", `${name}-web`])!
      .split("\n")
      .find((file) => file.endsWith(`bin/${name}`))!;
  const linker = join(outputOf("rustc", ["--print", "target-libdir"]) ?? "", "..", "bin", "rust-lld");
  if (!isExecutable(linker) && !which("wasm-ld")) await installPackages("A WebAssembly linker", ["lld"]);
  const linkerSetting = `CARGO_TARGET_${target.toUpperCase().replaceAll("-", "_")}_LINKER`;
  return {
    cargo: program("cargo"),
    env: { RUSTC: program("rustc"), RUSTC_BOOTSTRAP: "1", [linkerSetting]: isExecutable(linker) ? linker : "wasm-ld" },
  };
}

/**
 * `cargo build` for another target, with rustup's standard library if it can be had, else with
 * `standardCrates` built from source. FLAME_RUST=debian forces the latter. Returns the target's folder.
 */
export async function crossBuild(
  target: string,
  standardCrates: string,
  args: string[],
  env: NodeJS.ProcessEnv = {},
): Promise<string> {
  requireCargo();
  // Folders of their own, so that two compilers never invalidate each other's work.
  const build = (folder: string): string[] => [
    "build",
    "--target",
    target,
    "--target-dir",
    join(targetDir, folder),
    ...args,
  ];
  if (process.env.FLAME_RUST !== "debian" && (hasTarget(target) || addTarget(target))) {
    await run("cargo", build("cross"), { env });
    return join(targetDir, "cross", target);
  }
  const debian = await debianToolchain(target);
  await run(debian.cargo, [...build("cross-debian"), `-Zbuild-std=${standardCrates}`], {
    env: { ...env, ...debian.env },
  });
  return join(targetDir, "cross-debian", target);
}
