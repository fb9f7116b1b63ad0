/** What may stand at one place in a JSON value. */
export interface Field {
  /** JSON Schema's names, sorted. */
  types: string[];
  /** The strings that it may be, sorted. Undefined if it may be any, or is no string. */
  variants?: string[];
  /** Whether the object around it always has it. */
  required: boolean;
  /** JSON Schema's `minimum`, `maxLength` and their kin. */
  bounds?: Record<string, number>;
}

/** Every place in a value, by a path such as `$.matches[].subject`. */
export type Fields = Map<string, Field>;

export function parentOf(path: string): string {
  return path.replace(/(\.\w+|\[\])$/, "");
}

export function leaf(path: string, field: Omit<Field, "required">): Fields {
  return new Map([[path, { ...field, required: true }]]);
}

/** The fields of a member of an object. */
export function member(path: string, fields: Fields, required: boolean): Fields {
  return fields.set(path, { ...fields.get(path)!, required });
}

export function allOf(parts: Fields[]): Fields {
  return new Map(parts.flatMap((part) => [...part]));
}

export function anyOf(branches: Fields[]): Fields {
  const distinct = (values: string[]) => [...new Set(values)].sort();
  const merge = (path: string): [string, Field] => {
    const fields = branches.flatMap((branch) => branch.get(path) ?? []);
    const strings = fields.filter(({ types }) => types.includes("string"));
    const isClosed = strings.length > 0 && strings.every(({ variants }) => variants);
    const withParent = branches.filter(
      (branch) => branch.has(path) || branch.get(parentOf(path))?.types.includes("object"),
    );
    const field = {
      types: distinct(fields.flatMap(({ types }) => types)),
      variants: isClosed ? distinct(strings.flatMap(({ variants }) => variants!)) : undefined,
      required: withParent.every((branch) => branch.get(path)?.required),
      bounds: Object.assign({}, ...fields.map(({ bounds }) => bounds)),
    };
    return [path, field];
  };
  return new Map([...allOf(branches).keys()].map(merge));
}
