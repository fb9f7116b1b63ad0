// A release's packing and its command, around the binary that the other tests use.
/** @module-tag slow */
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { CPUS, platformPackage } from "../../flame-wasm/sdk/cli/platforms.js";
import { flameBinary, root } from "../lib/paths.js";
import { archiveName, npmPack, packBinary, version, writeChecksums } from "../release/pack.js";
import { enrolAndLogIn, install, makeApp, pretending, RIGHT_OUTCOMES, startDev } from "../release/trial.js";

const cpu = CPUS.find((each) => each === process.arch);
const COMMAND = "node_modules/.bin/flame-auth";

describe.runIf(process.platform === "linux" && cpu)("a release", () => {
  const name = platformPackage(cpu);
  const asked: string[] = [];
  const registry = createServer((request, response) => {
    asked.push(request.url);
    response.writeHead(404).end("{}");
  });
  let release: string;
  let app: ReturnType<typeof makeApp>;
  const installed = (file = "") => join(app.folder, "node_modules", name, file);

  /** Replaces an installed file until the test ends. */
  function replace(path: string, contents?: string) {
    renameSync(path, `${path}.kept`);
    onTestFinished(() => renameSync(`${path}.kept`, path));
    if (contents) writeFileSync(path, contents, { mode: 0o755 });
  }

  beforeAll(async () => {
    release = mkdtempSync(join(tmpdir(), "flame-release-test-"));
    // The other processor's package is never run, so any small program can fill it.
    const packing = CPUS.map((each) => packBinary(each, each === cpu ? flameBinary : "/bin/true", release));
    await Promise.all([...packing, npmPack(root, release)]);
    writeChecksums(release);
    await once(registry.listen(0, "127.0.0.1"), "listening");
    app = makeApp({ npm_config_registry: `http://127.0.0.1:${registry.address().port}` });
    await install(app, release);
  }, 400_000);

  afterAll(() => {
    registry.close();
    app?.remove();
    rmSync(release, { recursive: true, force: true });
  });

  test("has checksums, and licences beside the program", () => {
    const inRelease = (command: string, ...args: string[]) =>
      execFileSync(command, args, { cwd: release, encoding: "utf8" });
    expect(inRelease("sha256sum", "--check", "SHA256SUMS").match(/: OK$/gm)).toHaveLength(5);
    const files = ["LICENSE-APACHE", "LICENSE-MIT", "THIRD-PARTY-LICENSES.txt", "flame"];
    const archived = inRelease("tar", "-tzf", `${archiveName(cpu)}.tar.gz`);
    expect(archived.trim().split("\n")).toEqual(["", ...files].map((file) => `${archiveName(cpu)}/${file}`));
    expect(readdirSync(installed()).sort()).toEqual([...files, "package.json"]);
    expect(readFileSync(installed("THIRD-PARTY-LICENSES.txt"), "utf8")).toMatch(/^aws-lc-sys \d/m);
  });

  test("logs in through `npx flame-auth dev` with no Rust, and stops with npx", async () => {
    await expect(app.run("cargo")).rejects.toMatchObject({ code: "ENOENT" });
    const dev = await startDev(app);
    expect(await enrolAndLogIn(app, dev).finally(dev.stop)).toEqual(RIGHT_OUTCOMES);
    await expect(fetch(dev.url)).rejects.toThrow();
  });

  test("never asks a registry for our names", async () => {
    await app.run("npx", "flame-auth", "--version");
    await expect(app.run("npm", "view", "react")).rejects.toThrow();
    expect(asked).toContain("/react");
    expect(asked.filter((path) => path !== "/react")).toEqual([]);
  });

  test.each(["SIGINT", "SIGTERM"] as const)("passes on %s, and the servers stop cleanly", async (signal) => {
    const dev = await startDev(app, [COMMAND]);
    await dev.stop(signal);
    expect(dev.child.exitCode).toBe(0);
  });

  test("runs flame's other commands, and ends as they do", async () => {
    expect((await app.run(COMMAND, "--version")).stdout).toMatch(/^flame \d/);
    await expect(app.run(COMMAND, "fingerprint", "--data-dir", "not here")).rejects.toMatchObject({
      code: 1,
      stderr: expect.stringContaining("not here has no flame.toml"),
    });
    await expect(app.run(COMMAND, "dev", "--prot")).rejects.toMatchObject({ code: 2 });
    replace(installed("flame"), "#!/bin/sh\nkill -$1 $$");
    await expect(app.run(COMMAND, "INT")).rejects.toMatchObject({ signal: "SIGINT" });
    await expect(app.run(COMMAND, "KILL")).rejects.toMatchObject({ code: 137 });
  });

  const refuses = (words: RegExp, ...nodeFlags: string[]) =>
    expect(app.run("node", ...nodeFlags, COMMAND, "dev")).rejects.toMatchObject({
      stderr: expect.stringMatching(words),
    });

  test.each([
    [{ platform: "darwin", arch: "arm64" }, /only for Linux.*darwin on arm64.*cargo install/s],
    [{ arch: "riscv64" }, /linux on riscv64/],
    [{ glibc: null }, /needs glibc.*musl/],
    [{ glibc: "2.9" }, /needs glibc 2\.\d\d, and this Linux has 2\.9/],
  ])("says why it cannot run on %j", (facts, words) => refuses(words, pretending(facts)));

  test("names the file to install when the platform package is missing", async () => {
    replace(installed());
    await refuses(new RegExp(`not installed.*npm install .* \\./${name}-${version}\\.tgz`, "s"));
  });

  test("refuses a platform package of another version", async () => {
    replace(installed("package.json"), '{ "version": "0.0.1" }');
    await refuses(/and found 0\.0\.1/);
  });

  test("lets a teammate on another platform install the app, without the servers", async () => {
    replace(join(app.folder, "node_modules"));
    await app.run("npm", "ci", "--no-audit", "--os=darwin");
    const packages = readdirSync(join(app.folder, "node_modules")).filter((folder) => !folder.startsWith("."));
    rmSync(join(app.folder, "node_modules"), { recursive: true });
    expect(packages).toEqual(["flame-auth"]);
  });

  test("says so when the program is gone", async () => {
    replace(installed("flame"));
    await refuses(/Install its package again/);
  });
});
