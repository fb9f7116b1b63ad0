// Holds `flame-auth/server` to the gateway's OpenAPI document. Each method is named after its operation.
import { join } from "node:path";
import { FlameClient } from "flame-auth/server";
import ts from "typescript";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { root } from "../../scripts/lib/paths.js";
import { anyOf, type Field, type Fields } from "./support/fields.js";
import { fetchOperations, type Operation } from "./support/openapi.js";
import { useService } from "./support/service.js";
import { compile, declaredType, fieldsOfType } from "./support/typescript.js";

const CLIENT = join(root, "flame-wasm/sdk/server/client.ts");
const ERRORS = join(root, "flame-wasm/sdk/errors.ts");

/** Query parameters that the SDK sets by itself. */
const IMPLICIT = ["$.subject"];
/** Options that never leave the SDK. */
const LOCAL = ["signal", "timeoutMs"];

/** Always given, but optional in the types, so that objects which programs made for release 0.2 still fit them. */
const NEW_IN_0_3 = /\.(devices_version|needs_device|devices\[\]\.name)$/;

const service = useService();
const program = compile([CLIENT]);
const checker = program.getTypeChecker();
const methods = declaredType(program, CLIENT, "FlameClient")
  .getProperties()
  .filter(({ name }) => !name.startsWith("#"))
  .map(describeMethod);
let operations: Map<string, Operation>;

beforeAll(async () => {
  const all = await fetchOperations(service.servers.url);
  operations = new Map([...all].filter(([, { tags }]) => !tags.includes("browser")));
});

function describeMethod(method: ts.Symbol) {
  const [signature] = checker.getTypeOfSymbol(method).getCallSignatures();
  const parameters = signature.parameters.map((parameter) => {
    const type = checker.getNonNullableType(checker.getTypeOfSymbol(parameter));
    const place = parameter.name === "options" ? "query" : type.flags & ts.TypeFlags.String ? "path" : "body";
    return { type, place };
  });
  const typesIn = (wanted: string) => parameters.filter(({ place }) => place === wanted).map(({ type }) => type);
  const options = typesIn("query").flatMap((type) => type.getProperties().map(({ name }) => name));
  return {
    name: method.name,
    sampleArguments: parameters.map(({ place }) => (place === "path" ? "sample" : {})),
    query: options.filter((name) => !LOCAL.includes(name)).map((name) => `$.${name}`),
    request: anyOf(typesIn("body").map((type) => fieldsOfType(checker, type))),
    answer: fieldsOfType(checker, checker.getAwaitedType(signature.getReturnType())!),
  };
}

function operationOf(method: string): Operation {
  const operation = [...operations.values()].find(({ id }) => id === method);
  if (!operation) throw new Error(`The document has no operation ${method}.`);
  return operation;
}

function mapFields(fields: Fields, describe: (field: Field) => object): object {
  return Object.fromEntries([...fields].map(([path, field]) => [path, describe(field)]));
}

function typeScriptTypes(types: string[]): string[] {
  return types.map((type) => (type === "integer" ? "number" : type)).sort();
}

test("there is one method for each route of the backend, and it calls that route", async () => {
  const sent = vi.spyOn(globalThis, "fetch");
  onTestFinished(() => sent.mockRestore());
  const client = new FlameClient(service.servers) as unknown as Record<
    string,
    (...args: unknown[]) => Promise<unknown>
  >;
  const called: Record<string, string> = {};
  for (const { name, sampleArguments } of methods) {
    sent.mockClear();
    // The gateway refuses most samples. Only where they went matters.
    await client[name](...sampleArguments).catch(() => {});
    const [url, options] = sent.mock.calls[0];
    called[name] = `${options?.method} ${new URL(String(url)).pathname.replaceAll("sample", "{}")}`;
  }
  expect(called).toEqual(Object.fromEntries([...operations].map(([route, { id }]) => [id, route])));
});

test.for(methods)("$name sends the documented fields", ({ name, request, query }) => {
  const operation = operationOf(name);
  // The gateway takes null for any field that may be left out, which the SDK need not offer.
  const describe = ({ types, variants, required }: Field) => ({
    types: typeScriptTypes(types).filter((type) => type !== "null"),
    variants,
    required,
  });
  expect(mapFields(request, describe)).toEqual(mapFields(operation.request, describe));
  for (const [path, { types }] of request) {
    if (types.includes("null")) expect(operation.request.get(path)?.types, path).toContain("null");
  }
  expect(query.toSorted()).toEqual(
    [...operation.query.keys()].filter((path) => path !== "$" && !IMPLICIT.includes(path)).sort(),
  );
});

// `ready` turns the status into a boolean.
test.for(methods.filter(({ name }) => name !== "ready"))("$name returns the documented fields", ({ name, answer }) => {
  const successes = [...operationOf(name).responses].filter(([status]) => status.startsWith("2"));
  const documented = anyOf(successes.map(([, fields]) => fields));
  for (const [path, field] of documented) {
    if (NEW_IN_0_3.test(path)) documented.set(path, { ...field, required: false });
  }
  const describe = ({ types, variants, required }: Field) => ({ types: typeScriptTypes(types), variants, required });
  expect(mapFields(answer, describe)).toEqual(mapFields(documented, describe));
});

test("the SDK knows exactly the servers' error codes", () => {
  const known = anyOf(
    ["ApiCode", "CeremonyCode"].map((name) => fieldsOfType(checker, declaredType(program, ERRORS, name))),
  );
  const documented = operationOf("redeem").responses.get("4XX")!.get("$.code")!.variants;
  expect(documented).toContain("already_redeemed");
  expect(known.get("$")!.variants).toEqual(documented);
});
