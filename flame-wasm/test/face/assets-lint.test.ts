// The copied assets lie in an app's own tree, where its tools must find nothing to say about them.
import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import js from "@eslint/js";
import { ESLint } from "eslint";
import { check } from "prettier";
import ts from "typescript";
import typescript from "typescript-eslint";
import { afterAll, beforeAll, expect, test } from "vitest";
import { root } from "../../../scripts/lib/paths.js";

const app = mkdtempSync(join(tmpdir(), "flame-lint-"));
// `npm test` alone does not build the voice's assets.
const ofVoice = existsSync(join(root, "dist/assets/voice")) ? ["voice/tap.js", "voice/worker.js"] : [];
const scripts = ["flame-login.js", ...ofVoice, "worker.js"].map((file) => join(app, "public/flame", file));

beforeAll(() => {
  execFileSync(process.execPath, [join(root, "dist/cli.js"), "copy-assets", "public/flame"], { cwd: app });
});
afterAll(() => rmSync(app, { recursive: true, force: true }));

test.each([
  ["the recommended rules", [js.configs.recommended, ...typescript.configs.recommended]],
  ["no rules", []],
])("ESLint says nothing under %s, even of unused directives", async (_, rules) => {
  const linterOptions = { reportUnusedDisableDirectives: "error", reportUnusedInlineConfigs: "error" } as const;
  const eslint = new ESLint({ cwd: app, overrideConfigFile: true, overrideConfig: [...rules, { linterOptions }] });
  const results = await eslint.lintFiles(".");
  expect(results.map(({ filePath }) => filePath).sort()).toEqual(scripts);
  expect(results.flatMap(({ messages }) => messages)).toEqual([]);
});

test("Prettier would change nothing", async () => {
  for (const filepath of [...scripts, join(app, "public/flame/manifest.json")]) {
    expect(await check(readFileSync(filepath, "utf8"), { filepath }), filepath).toBe(true);
  }
});

test("TypeScript finds nothing with checkJs", () => {
  const program = ts.createProgram(scripts, { checkJs: true, strict: true, noEmit: true, types: [] });
  const found = scripts.flatMap((file) => ts.getPreEmitDiagnostics(program, program.getSourceFile(file)));
  expect(found.map(({ messageText }) => messageText)).toEqual([]);
});
