// TypeScript written against a release's package, compiled against today's.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import ts from "typescript";
import { beforeAll, describe, expect, test } from "vitest";
import { compile } from "../flame-wasm/test/support/typescript.js";
import { root } from "../scripts/lib/paths.js";
import { entriesOf } from "./support/entries.js";
import { RELEASED, TODAY, type Released, type Version } from "./support/versions.js";

const REACT_TYPES = join(root, "node_modules/@types/react/index.d.ts");

/** The release's applications, with all of one version's declarations. */
function compileAgainst(version: Version, release: Released): ts.Program {
  const programs = ts.sys.readDirectory(release.programs, [".ts", ".tsx"], [], ["*"]);
  const entries = entriesOf(version.folder);
  const paths = Object.fromEntries(entries.map(({ name, types }) => [name, [types]]));
  return compile([...programs, ...entries.map(({ types }) => types)], {
    jsx: ts.JsxEmit.ReactJSX,
    skipLibCheck: true,
    // Today's package is found by its name, as users find it.
    ...(version === TODAY ? {} : { paths: { ...paths, react: [REACT_TYPES] } }),
  });
}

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
    join(root, "compat/programs/app.ts"),
    program.getCompilerOptions(),
    ts.sys,
    undefined,
    undefined,
    ts.ModuleKind.ESNext,
  );
  return program.getSourceFile(resolvedModule!.resolvedFileName)!;
}

function symbolsOf(program: ts.Program, entry: string): ts.Symbol[] {
  const checker = program.getTypeChecker();
  return checker.getExportsOfModule(checker.getSymbolAtLocation(entryFile(program, entry))!);
}

/** The exports that exist when a program runs. */
function valuesOf(program: ts.Program, entry: string): string[] {
  const checker = program.getTypeChecker();
  const isValue = (symbol: ts.Symbol) =>
    !symbol.declarations?.some(ts.isTypeOnlyExportDeclaration) &&
    (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol).flags & ts.SymbolFlags.Value;
  return symbolsOf(program, entry)
    .filter(isValue)
    .map(({ name }) => name);
}

/** Each exported name, the members of each type, and the strings of each union. */
function exportsOf(program: ts.Program, entry: string): string[] {
  const checker = program.getTypeChecker();
  return symbolsOf(program, entry).flatMap((symbol) => {
    const type = checker.getDeclaredTypeOfSymbol(symbol);
    const parts = (type.isUnion() ? type.types : [type]).flatMap((branch) =>
      branch.isStringLiteral() ? [`"${branch.value}"`] : branch.getProperties().map(({ name }) => name),
    );
    // Private members and those keyed by a symbol have no name that a program could write.
    return [symbol.name, ...parts.filter((part) => !/^(#|__)/.test(part)).map((part) => `${symbol.name} ${part}`)];
  });
}

describe.for(RELEASED)("release $name", (release) => {
  const entries = entriesOf(release.folder).map(({ name }) => name);
  let old: ts.Program;
  let today: ts.Program;
  beforeAll(() => {
    old = compileAgainst(release, release);
    today = compileAgainst(TODAY, release);
  });

  test("its applications compile against it", () => {
    expect(old.getRootFileNames()).toContain(join(release.programs, "app.ts"));
    expect(entryFile(old, "flame-auth").fileName).toContain(release.folder);
    expect(errorsOf(old)).toBe("");
  });

  test("its applications compile against today's package", () => {
    expect(entryFile(today, "flame-auth").fileName).toContain(join(root, "dist"));
    expect(errorsOf(today)).toBe("");
  });

  test.for(entries)("%s keeps its exports, their members and their variants", (entry) => {
    const released = exportsOf(old, entry);
    const kept = exportsOf(today, entry);
    expect(released).toContainEqual(expect.stringMatching(/^(FlameErrorCode "token_used"|LoginAttempt mode)$/));
    expect(released.filter((name) => !kept.includes(name))).toEqual([]);
  });

  test.for(entries)("%s still has its functions and classes when it is loaded", async (entry) => {
    const { code } = entriesOf(TODAY.folder).find(({ name }) => name === entry)!;
    const released = valuesOf(old, entry);
    expect(released).not.toEqual([]);
    expect(Object.keys(await import(pathToFileURL(code).href))).toEqual(expect.arrayContaining(released));
  });
});
