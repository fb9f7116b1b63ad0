// Tests that this machine cannot run. They are listed, and in CI they fail.
import { say, SetupError } from "../lib/run.js";

export interface Skip {
  test: string;
  reason: string;
}

/** A test that lacks a program fails with these words, in Rust and TypeScript alike. */
export function missingProgramIn(failure: string): string | undefined {
  return /This test (needs \S+, which is not installed)/.exec(failure)?.[1];
}

export function describeSkips(skips: Skip[]): string {
  const reasons = new Set(skips.map((skip) => skip.reason));
  const lists = [...reasons].map((reason) => {
    const tests = skips.filter((skip) => skip.reason === reason).map((skip) => `    ${skip.test}`);
    return [`  ${reason}:`, ...tests].join("\n");
  });
  return [`Skipped ${skips.length}:`, ...lists].join("\n");
}

export function reportSkips(skips: Skip[], ci = process.env.CI): void {
  if (skips.length === 0) return say("Every test passed, and none was skipped");
  say(describeSkips(skips));
  if (ci && !["0", "false"].includes(ci)) throw new SetupError("CI is set, so a skipped test is a failure.");
  say("Every other test passed");
}
