import {
  chmodSync,
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import {
  compareVersions,
  platformPackage,
  type Cpu,
  type PlatformManifest,
} from "../../flame-wasm/sdk/cli/platforms.js";
import { root } from "../lib/paths.js";
import { run, SetupError } from "../lib/run.js";
import { sha256 } from "../models/sources.js";
import { rustTarget } from "./binaries.js";
import { notices, NOTICES_FILE } from "./notices.js";

export const RELEASE_FOLDER = join(root, "release");
export const CHECKSUMS_FILE = "SHA256SUMS";
export const { version, license }: { version: string; license: string } = JSON.parse(
  readFileSync(join(root, "package.json"), "utf8"),
);

export const archiveName = (cpu: Cpu): string => `flame-${version}-linux-${cpu}`;

/** The newest version of glibc's symbols that a program names. */
function leastGlibc(binary: string): string {
  const versions = readFileSync(binary, "latin1").match(/(?<=\0GLIBC_)2\.[\d.]+/g);
  if (!versions) throw new SetupError(`${binary} is not a program for Linux with glibc.`);
  return versions.sort(compareVersions).at(-1)!;
}

function platformManifest(cpu: Cpu, binary: string): object {
  const forTheCommand: PlatformManifest = { version, leastGlibc: leastGlibc(binary) };
  return {
    name: platformPackage(cpu),
    ...forTheCommand,
    description: `FLAME's servers for Linux on ${cpu}, which \`npx flame-auth dev\` runs`,
    license,
    os: ["linux"],
    cpu: [cpu],
    libc: ["glibc"],
    preferUnplugged: true,
  };
}

export function npmPack(source: string, destination: string): Promise<void> {
  return run("npm", ["pack", "--ignore-scripts", "--loglevel=error", "--pack-destination", destination], {
    cwd: source,
  });
}

/** Writes one processor's archive and its npm package, which hold the same files. */
export async function packBinary(cpu: Cpu, binary: string, destination: string): Promise<void> {
  const scratch = mkdtempSync(join(tmpdir(), "flame-release-"));
  const name = archiveName(cpu);
  const folder = join(scratch, name);
  try {
    mkdirSync(folder);
    copyFileSync(binary, join(folder, "flame"));
    chmodSync(join(folder, "flame"), 0o755);
    for (const file of ["LICENSE-APACHE", "LICENSE-MIT"]) copyFileSync(join(root, file), join(folder, file));
    writeFileSync(join(folder, NOTICES_FILE), notices("flame-server", rustTarget(cpu)));

    // Neither the builder's account nor their umask belongs in the archive.
    const neutral = ["--owner=0", "--group=0", "--numeric-owner", "--mode=u=rwX,go=rX", "--sort=name"];
    await run("tar", ["-czf", join(destination, `${name}.tar.gz`), ...neutral, name], { cwd: scratch });

    writeFileSync(join(folder, "package.json"), `${JSON.stringify(platformManifest(cpu, binary), null, 2)}\n`);
    await npmPack(folder, destination);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** Lists every file of the folder, as `sha256sum --check` reads it. */
export function writeChecksums(folder: string): void {
  const lines = readdirSync(folder)
    .sort()
    .map((file) => `${sha256(readFileSync(join(folder, file)))}  ${file}\n`);
  writeFileSync(join(folder, CHECKSUMS_FILE), lines.join(""));
}
