import { copyFileSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { isExecutable, which } from "./paths.js";
import { run, say, SetupError } from "./run.js";

/** Any path that is always there will do as a lock. */
const APT_TURN = "/var/lib/apt";

/** Installs Debian packages when run as root; anyone else is told the command. */
export async function installPackages(purpose: string, packages: string[]): Promise<void> {
  const install = ["install", "-y", "--no-install-recommends", ...packages];
  if (!which("apt-get")) {
    throw new SetupError(`${purpose} is missing. Install it (on Debian: ${packages.join(", ")}) and try again.`);
  }
  if (process.getuid?.() !== 0) {
    throw new SetupError(
      `${purpose} is missing. Run this and try again:\n\n  sudo apt-get update && sudo apt-get ${install.join(" ")}\n`,
    );
  }
  say(`${purpose} is missing: installing the system packages ${packages.join(", ")}`);
  const env = { DEBIAN_FRONTEND: "noninteractive" };
  // Two builds may each lack a package, and `apt-get update` does not wait for its turn.
  const apt = (...args: string[]) => run("flock", [APT_TURN, "apt-get", ...args], { env });
  await apt("update", "-qq");
  await apt("-o", "DPkg::Lock::Timeout=300", ...install);
}

/** Takes one program out of a Debian package whose installation would start a service. Only root can. */
async function installProgram(purpose: string, from: string, program: string, libraries: string[]): Promise<void> {
  if (which(basename(program)) || isExecutable(program)) return;
  if (!which("apt-get") || process.getuid?.() !== 0) {
    throw new SetupError(`${purpose} is missing. Install it (on Debian: ${from}) and try again.`);
  }
  await installPackages(purpose, libraries);
  const cwd = mkdtempSync(join(tmpdir(), "flame-"));
  try {
    await run("apt-get", ["download", from], { cwd });
    await run("dpkg-deb", ["--extract", readdirSync(cwd)[0], "files"], { cwd });
    copyFileSync(join(cwd, "files", program), join("/usr/local/bin", basename(program)));
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

const CHROMIUM_NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];
const CHROMIUM_APPS = ["Chromium", "Google Chrome"].map((app) => `/Applications/${app}.app/Contents/MacOS/${app}`);

export function findChromium(): string | undefined {
  const chosen = process.env.FLAME_CHROMIUM;
  if (!chosen) return CHROMIUM_NAMES.map(which).find(Boolean) ?? CHROMIUM_APPS.find(isExecutable);
  if (!isExecutable(chosen)) throw new SetupError(`FLAME_CHROMIUM is ${chosen}, which is not a program.`);
  return chosen;
}

export async function ensureChromium(): Promise<void> {
  if (!findChromium()) await installPackages("Chromium (on PATH, or named by FLAME_CHROMIUM)", ["chromium"]);
}

/** The folder of PostgreSQL's programs. */
export function findPostgres(): string | undefined {
  const debian = "/usr/lib/postgresql";
  const versions = existsSync(debian) ? readdirSync(debian) : [];
  const initdb = versions.map((version) => `${debian}/${version}/bin/initdb`).find(isExecutable) ?? which("initdb");
  return initdb && dirname(initdb);
}

export async function ensurePostgres(): Promise<void> {
  if (!findPostgres()) await installPackages("PostgreSQL (for the store tests)", ["postgresql"]);
}

export async function ensureNginx(): Promise<void> {
  if (which("nginx") || isExecutable("/usr/sbin/nginx")) return;
  await installPackages("nginx (for the proxy test)", ["nginx"]);
}

export async function ensureOpenssl(): Promise<void> {
  if (!which("openssl")) await installPackages("OpenSSL (for the certificate tests)", ["openssl"]);
}

export async function ensureSystemd(): Promise<void> {
  if (!which("systemd-analyze")) await installPackages("systemd-analyze (to check the units)", ["systemd"]);
}

export function ensurePgbouncer(): Promise<void> {
  const libraries = ["libevent-2.1-7", "libc-ares2", "libpam0g", "libsystemd0"];
  return installProgram("PgBouncer (for the pooler test)", "pgbouncer", "/usr/sbin/pgbouncer", libraries);
}

export function ensurePromtool(): Promise<void> {
  return installProgram("promtool (to check the alert rules)", "prometheus", "/usr/bin/promtool", []);
}

/** apache2-bin has the program and no service, so nothing starts. */
export async function ensureApache(): Promise<void> {
  if (existsSync("/usr/lib/apache2/modules/mod_auth_openidc.so")) return;
  await installPackages("Apache (as a client of flame-id)", ["apache2-bin", "libapache2-mod-auth-openidc"]);
}

export async function ensureValgrind(): Promise<void> {
  if (!which("valgrind")) await installPackages("Valgrind (for the constant-time check)", ["valgrind"]);
}
