// Asks the compiler what the SDK's types are.
import ts from "typescript";
import { allOf, anyOf, leaf, member, type Fields } from "./fields.js";

export function compile(files: string[], options: ts.CompilerOptions = {}): ts.Program {
  return ts.createProgram(files, {
    strict: true,
    noEmit: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    types: [],
    ...options,
  });
}

/** The type, interface or class that a file declares, exported or not. */
export function declaredType(program: ts.Program, file: string, name: string): ts.Type {
  const checker = program.getTypeChecker();
  const symbol = checker.resolveName(name, program.getSourceFile(file), ts.SymbolFlags.Type, true);
  if (!symbol) throw new Error(`${file} declares no type ${name}.`);
  return checker.getDeclaredTypeOfSymbol(symbol);
}

const PRIMITIVES = {
  string: ts.TypeFlags.String,
  number: ts.TypeFlags.NumberLike,
  boolean: ts.TypeFlags.BooleanLike,
  null: ts.TypeFlags.Null,
};

/** The JSON that a type stands for. */
export function fieldsOfType(checker: ts.TypeChecker, type: ts.Type, path = "$"): Fields {
  if (type.flags & ts.TypeFlags.VoidLike) return new Map();
  if (type.isUnion()) return anyOf(type.types.map((branch) => fieldsOfType(checker, branch, path)));
  if (type.isStringLiteral()) return leaf(path, { types: ["string"], variants: [type.value] });
  const primitive = Object.entries(PRIMITIVES).find(([, flags]) => type.flags & flags);
  if (primitive) return leaf(path, { types: [primitive[0]] });
  if (checker.isArrayType(type) || checker.isTupleType(type)) {
    return allOf([leaf(path, { types: ["array"] }), fieldsOfType(checker, type.getNumberIndexType()!, `${path}[]`)]);
  }
  const members = type.getProperties().map((property) => {
    const place = `${path}.${property.name}`;
    return member(
      place,
      fieldsOfType(checker, checker.getTypeOfSymbol(property), place),
      !(property.flags & ts.SymbolFlags.Optional),
    );
  });
  return allOf([leaf(path, { types: ["object"] }), ...members]);
}
