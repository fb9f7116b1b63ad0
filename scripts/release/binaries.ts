import { homedir } from "node:os";
import { join } from "node:path";
import type { Cpu } from "../../flame-wasm/sdk/cli/platforms.js";
import { targetDir, which } from "../lib/paths.js";
import { crossBuild } from "../lib/rust.js";
import { installPackages } from "../lib/system.js";

/** Each processor's name in GNU's and Rust's tools, and Debian's C compiler for it. */
export const TOOLCHAINS: Record<Cpu, { machine: string; packages: string[] }> = {
  arm64: { machine: "aarch64", packages: ["gcc-aarch64-linux-gnu", "libc6-dev-arm64-cross"] },
  x64: { machine: "x86_64", packages: ["gcc-x86-64-linux-gnu", "libc6-dev-amd64-cross"] },
};

export const rustTarget = (cpu: Cpu): string => `${TOOLCHAINS[cpu].machine}-unknown-linux-gnu`;

export async function ensureCompiler(cpu: Cpu): Promise<string> {
  if (cpu === process.arch) return "cc";
  const compiler = `${TOOLCHAINS[cpu].machine}-linux-gnu-gcc`;
  if (!which(compiler)) await installPackages(`A C compiler for ${cpu}`, TOOLCHAINS[cpu].packages);
  return compiler;
}

/** Builds the tuned `flame` for a processor, and returns its path. */
export async function buildBinary(cpu: Cpu): Promise<string> {
  const target = rustTarget(cpu);
  const linker = `target.${target}.linker="${await ensureCompiler(cpu)}"`;
  // Panic messages hold source paths, and the builder's folders should not ship in them.
  const flags = [`--remap-path-prefix=${homedir()}=~`, `--remap-path-prefix=${targetDir}=target`];
  const args = ["--release", "--locked", "--package", "flame-server", "--config", linker];
  const built = await crossBuild(target, "std", args, { CARGO_ENCODED_RUSTFLAGS: flags.join("\x1f") });
  return join(built, "release", "flame");
}
