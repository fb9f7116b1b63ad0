// Reads a gateway's OpenAPI document into a form that does not depend on how its schemas are named or nested.
import { allOf, anyOf, leaf, member, type Fields } from "./fields.js";

interface Schema {
  $ref?: string;
  type?: string | string[];
  enum?: string[];
  oneOf?: Schema[];
  anyOf?: Schema[];
  allOf?: Schema[];
  properties?: Record<string, Schema>;
  required?: string[];
  items?: Schema | false;
  prefixItems?: Schema[];
}

interface Body {
  content?: Record<string, { schema?: Schema }>;
}

interface OperationObject {
  operationId: string;
  tags?: string[];
  parameters?: { name: string; in: string; required?: boolean; schema: Schema }[];
  requestBody?: Body;
  responses: Record<string, Body>;
}

interface Document {
  paths: Record<string, Record<string, OperationObject>>;
  components: { schemas: Record<string, Schema> };
}

export interface Operation {
  id: string;
  tags: string[];
  query: Fields;
  request: Fields;
  /** By status. */
  responses: Map<string, Fields>;
}

function fieldsOf(document: Document, schema: Schema, path = "$"): Fields {
  const read = (inner: Schema) => fieldsOf(document, inner, path);
  if (schema.$ref) return read(document.components.schemas[schema.$ref.split("/").at(-1)!]);
  if (schema.allOf) return allOf(schema.allOf.map(read));
  const branches = schema.oneOf ?? schema.anyOf;
  if (branches) return anyOf(branches.map(read));

  const bounds = Object.fromEntries(Object.entries(schema).filter(([keyword]) => /^(min|max)/.test(keyword)));
  const items = schema.items ? [schema.items] : (schema.prefixItems ?? []);
  const members = Object.entries(schema.properties ?? {}).map(([name, inner]) => {
    const place = `${path}.${name}`;
    return member(place, fieldsOf(document, inner, place), schema.required?.includes(name) ?? false);
  });
  return allOf([
    leaf(path, { types: [schema.type ?? []].flat().sort(), variants: schema.enum?.toSorted(), bounds }),
    anyOf(items.map((item) => fieldsOf(document, item, `${path}[]`))),
    ...members,
  ]);
}

function operationOf(document: Document, operation: OperationObject): Operation {
  const body = ({ content = {} }: Body = {}) =>
    anyOf(Object.values(content).map(({ schema = {} }) => fieldsOf(document, schema)));
  const parameters = (operation.parameters ?? []).filter((parameter) => parameter.in === "query");
  const query = {
    type: "object",
    properties: Object.fromEntries(parameters.map(({ name, schema }) => [name, schema])),
    required: parameters.filter(({ required }) => required).map(({ name }) => name),
  };
  return {
    id: operation.operationId,
    tags: operation.tags ?? [],
    query: fieldsOf(document, query),
    request: body(operation.requestBody),
    responses: new Map(Object.entries(operation.responses).map(([status, response]) => [status, body(response)])),
  };
}

/** By route, such as `GET /v1/collections/{}`. */
export async function fetchOperations(gateway: string): Promise<Map<string, Operation>> {
  const document: Document = await (await fetch(`${gateway}/openapi.json`)).json();
  const operations = new Map<string, Operation>();
  for (const [path, methods] of Object.entries(document.paths)) {
    for (const [method, operation] of Object.entries(methods)) {
      operations.set(`${method.toUpperCase()} ${path.replace(/\{\w+\}/g, "{}")}`, operationOf(document, operation));
    }
  }
  return operations;
}
