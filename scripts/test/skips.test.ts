import { expect, test, vi } from "vitest";
import { launchChromium } from "../lib/chromium.js";
import { describeSkips, missingProgramIn, reportSkips } from "../suites/skips.js";

const skips = [
  { test: "first", reason: "needs nginx, which is not installed" },
  { test: "second", reason: "FLAME_LFW_DIR is not set" },
  { test: "third", reason: "needs nginx, which is not installed" },
];

test("skipped tests are listed under their reasons", () => {
  expect(describeSkips(skips).split("\n")).toEqual([
    "Skipped 3:",
    "  needs nginx, which is not installed:",
    "    first",
    "    third",
    "  FLAME_LFW_DIR is not set:",
    "    second",
  ]);
});

test("a skip fails in CI, and nowhere else", ({ onTestFinished }) => {
  const quiet = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => quiet.mockRestore());
  expect(() => reportSkips(skips, "true")).toThrow("a skipped test is a failure");
  expect(() => reportSkips([], "true")).not.toThrow();
  for (const ci of ["", "false"]) expect(() => reportSkips(skips, ci)).not.toThrow();
});

test.skipIf(process.platform !== "linux")("only a missing program makes a failure a skip", async (context) => {
  context.onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv("PATH", "");
  vi.stubEnv("FLAME_CHROMIUM", "");
  const failure = await (async () => launchChromium())().then(String, String);
  expect(missingProgramIn(failure)).toBe("needs chromium, which is not installed");
  expect(missingProgramIn("chromium crashed")).toBeUndefined();
});
