// TypeScript written against 0.1's package, compiled against today's.
import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { compile } from "../flame-wasm/test/support/typescript.js";
import { root } from "../scripts/lib/paths.js";
import { releaseDir } from "./support/release.js";

const ENTRIES = {
  "flame-auth": "index.d.ts",
  "flame-auth/server": "server/index.d.ts",
  "flame-auth/face": "face/index.d.ts",
  "flame-auth/element": "face/element/index.d.ts",
};
const APP = join(root, "compat/programs/app.ts");

const releasedFile = (file: string): string => join(releaseDir, "dist/types", file);
const releasedPaths = Object.fromEntries(Object.entries(ENTRIES).map(([entry, file]) => [entry, [releasedFile(file)]]));
const old = compile([APP], { paths: releasedPaths, skipLibCheck: true });
const today = compile([APP], { skipLibCheck: true });

function errorsOf(program: ts.Program): string {
  const host = {
    getCanonicalFileName: (name: string) => name,
    getCurrentDirectory: () => root,
    getNewLine: () => "\n",
  };
  return ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host);
}

/** The declarations that the application gets when it imports an entry. */
function entryFile(program: ts.Program, entry: string): ts.SourceFile {
  const { resolvedModule } = ts.resolveModuleName(
    entry,
    APP,
    program.getCompilerOptions(),
    ts.sys,
    undefined,
    undefined,
    ts.ModuleKind.ESNext,
  );
  return program.getSourceFile(resolvedModule!.resolvedFileName)!;
}

/** Each exported name, the members of each type, and the strings of each union. */
function exportsOf(program: ts.Program, entry: string): string[] {
  const checker = program.getTypeChecker();
  return checker.getExportsOfModule(checker.getSymbolAtLocation(entryFile(program, entry))!).flatMap((symbol) => {
    const type = checker.getDeclaredTypeOfSymbol(symbol);
    const parts = (type.isUnion() ? type.types : [type]).flatMap((branch) =>
      branch.isStringLiteral() ? [`"${branch.value}"`] : branch.getProperties().map(({ name }) => name),
    );
    // Private members and those keyed by a symbol have no name that a program could write.
    return [symbol.name, ...parts.filter((part) => !/^(#|__)/.test(part)).map((part) => `${symbol.name} ${part}`)];
  });
}

test("the application compiles against 0.1", () => {
  expect(entryFile(old, "flame-auth").fileName).toBe(releasedFile("index.d.ts"));
  expect(errorsOf(old)).toBe("");
});

test("the application compiles against today's package", () => {
  expect(entryFile(today, "flame-auth").fileName).toContain(join(root, "dist"));
  expect(errorsOf(today)).toBe("");
});

test.for(Object.keys(ENTRIES))("%s keeps its exports, their members and their variants", (entry) => {
  const released = exportsOf(old, entry);
  const kept = exportsOf(today, entry);
  expect(released).toContainEqual(expect.stringMatching(/^(FlameErrorCode "token_used"|LoginAttempt mode)$/));
  expect(released.filter((name) => !kept.includes(name))).toEqual([]);
});
