// Runs the tests of the SDK, the demo and the scripts, and finds those that were skipped.
import { startVitest, type Reporter, type TestModule } from "vitest/node";
import { root } from "../lib/paths.js";
import { say, SetupError } from "../lib/run.js";
import { missingProgramIn, type Skip } from "./skips.js";

interface Findings {
  skips: Skip[];
  failures: string[];
}

function examine(file: TestModule, slow: boolean): Findings {
  const findings: Findings = { skips: [], failures: [] };
  const note = (test: string, failure: string): void => {
    const reason = missingProgramIn(failure);
    if (reason) findings.skips.push({ test, reason });
    else findings.failures.push(`${test}: ${failure}`);
  };

  // An error in a hook keeps all its tests from running.
  const [hookError] = [file, ...file.children.allSuites()].flatMap((suite) => suite.errors());
  if (hookError) note(file.relativeModuleId, hookError.message);

  for (const test of file.children.allTests()) {
    if (test.tags.includes("slow") !== slow) continue;
    const name = `${file.relativeModuleId}: ${test.fullName}`;
    const result = test.result();
    if (result.state === "failed") note(name, result.errors[0].message);
    if (result.state === "skipped" && !hookError) {
      findings.skips.push({ test: name, reason: result.note ?? "it is marked as skipped" });
    }
  }
  return findings;
}

/** Vitest's own reporter would show each test that lacks Chromium as a failure. */
const PROGRESS_ONLY: Reporter = {
  onTestModuleEnd: (file) => console.log(`tried ${file.relativeModuleId}`),
};

export async function runWebTests({ slow, hasChromium }: { slow: boolean; hasChromium: boolean }): Promise<Skip[]> {
  say("SDK and demo tests");
  const reporters = [hasChromium ? "default" : PROGRESS_ONLY];
  const vitest = await startVitest("test", [], { root, run: true, reporters, tagsFilter: [slow ? "slow" : "!slow"] });
  const findings = vitest.state.getTestModules().map((file) => examine(file, slow));
  const failures = [
    ...findings.flatMap((found) => found.failures),
    ...vitest.state.getUnhandledErrors().map((error) => `outside a test: ${(error as Error).message}`),
  ];
  await vitest.close();
  if (failures.length > 0) throw new SetupError(`These failed:\n${failures.join("\n")}`);
  if (findings.length === 0) throw new SetupError("Vitest found no tests.");
  // Vitest has set it, if a test lacked Chromium.
  if (!hasChromium) process.exitCode = 0;
  return findings.flatMap((found) => found.skips);
}
