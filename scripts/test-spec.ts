// `npm run test:spec`. spec/README.md says what each step shows.
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { buildProtocolWasm } from "./build-wasm.js";
import { root, targetDir } from "./lib/paths.js";
import { installPythonPackages } from "./lib/python.js";
import { main, run, runVitest, say, together } from "./lib/run.js";
import { requireCargo } from "./lib/rust.js";
import { ensureValgrind } from "./lib/system.js";
import { reportSkips } from "./suites/skips.js";

const spec = join(root, "spec");

async function checkPython(): Promise<void> {
  const env = await installPythonPackages("spec", "spec/requirements.txt");
  const python = (...args: string[]) => run("python3", ["-B", "-m", ...args], { cwd: spec, env });
  await python("ruff", "check");
  await python("ruff", "format", "--check");
  await python("mypy");
  await python("vectors");
  await python("proofs");
}

/** With the same settings and crates as the tuned server. */
async function buildCheck(): Promise<string> {
  requireCargo();
  copyFileSync(join(root, "Cargo.lock"), join(spec, "rust", "Cargo.lock"));
  const folder = join(targetDir, "spec");
  await run("cargo", ["build", "--release", "--example", "check", "--target-dir", folder], { cwd: join(spec, "rust") });
  return join(folder, "release", "examples", "check");
}

async function checkRust(): Promise<void> {
  const check = await buildCheck();
  // Valgrind hides the widest kernels, so the vectors run without it too.
  await run(check, []);
  if (process.platform !== "linux" || process.arch !== "x64") {
    return reportSkips([{ test: "the constant-time check", reason: "it needs Linux on x86-64" }]);
  }
  await ensureValgrind();
  const options = ["--quiet", `--suppressions=${join(spec, "rust", "reveal.supp")}`];
  await run("valgrind", [...options, "--error-exitcode=1", check]);
  say("Valgrind saw no other branch, and no address, that depends on a secret");
  await run("valgrind", [...options, "--log-file=/dev/null", check, "planted"]);
}

async function checkWasm(): Promise<void> {
  await buildProtocolWasm();
  await runVitest("vitest.config.ts", ["flame-wasm/test/wasm.test.ts"]);
}

await main(async () => {
  // One after the other, since either may have to install system packages.
  await together(checkPython(), checkRust().then(checkWasm));
  say("The specification, its proofs and the code agree");
});
