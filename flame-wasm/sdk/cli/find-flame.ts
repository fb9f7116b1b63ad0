import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { compareVersions, CPUS, platformPackage, type PlatformManifest } from "./platforms.js";

/** This machine has no `flame` that it can run. The message says what to do. */
export class NoFlame extends Error {}

function unsupported(reason: string): NoFlame {
  return new NoFlame(
    `${reason}\n` +
      "Run it in a Debian 12 container (on Windows, in WSL), or build `flame` with Rust from FLAME's source:\n\n" +
      "  cargo install --locked --path flame-server",
  );
}

/** Undefined under another C library, such as Alpine's musl. */
function glibcVersion(): string | undefined {
  const report = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  return report.header.glibcVersionRuntime;
}

function findManifest(name: string): string | undefined {
  try {
    return createRequire(import.meta.url).resolve(`${name}/package.json`);
  } catch {
    return undefined;
  }
}

/** The path of `flame` in this machine's platform package. It never downloads anything. */
export function findFlame(): string {
  const cpu = CPUS.find((each) => each === process.arch);
  if (process.platform !== "linux" || !cpu) {
    throw unsupported(
      `\`flame\` comes ready-built only for Linux on x64 and arm64, and this is ${process.platform} on ${process.arch}.`,
    );
  }
  const glibc = glibcVersion();
  if (!glibc) throw unsupported("The ready-built `flame` needs glibc, and this Linux has none (Alpine has musl).");

  const name = platformPackage(cpu);
  const { version } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));
  // A file and not a name, because whoever registered that name first would get to run their code here.
  const install = `Install it from the release's file:\n\n  npm install --no-audit --save-optional ./${name}-${version}.tgz`;
  const manifestFile = findManifest(name);
  if (!manifestFile) throw new NoFlame(`The servers are in the package ${name}, which is not installed. ${install}`);

  const manifest: PlatformManifest = JSON.parse(readFileSync(manifestFile, "utf8"));
  if (manifest.version !== version) {
    throw new NoFlame(`flame-auth ${version} needs ${name} ${version}, and found ${manifest.version}. ${install}`);
  }
  if (compareVersions(glibc, manifest.leastGlibc) < 0) {
    throw unsupported(`The ready-built \`flame\` needs glibc ${manifest.leastGlibc}, and this Linux has ${glibc}.`);
  }
  return join(dirname(manifestFile), "flame");
}
