// Reads the tensors of a PyTorch checkpoint: a zip of raw numbers, with a Python pickle that names them.
// Nothing in the pickle is called. Only the instructions that a plain dictionary of tensors needs are known.
import { unzipSync } from "fflate";
import type { Tensor } from "./onnx.js";

/** A call that Python would make. For a tensor, these are its arguments. */
type Call = [storage: [tag: string, type: string, file: string], offset: number, dims: number[]];

function unpickle(bytes: Buffer): Map<string, Call> {
  const entries = new Map<string, Call>();
  const stack: unknown[] = [];
  const marks: number[] = [];
  const memo: unknown[] = [];
  let at = 0;

  const take = (length: number): Buffer => bytes.subarray(at, (at += length));
  const integer = (length: number): number => take(length).readUIntLE(0, length);
  const line = (): string => String(take(bytes.indexOf("\n", at) + 1 - at)).trim();
  const tupleOf = (length: number): unknown => stack.push(stack.splice(stack.length - length));
  const setItems = (): void => {
    const items = stack.splice(marks.pop()!);
    for (let index = 0; index < items.length; index += 2) entries.set(items[index] as string, items[index + 1] as Call);
  };
  // By the codes in Python's `pickletools`.
  const instructions: Record<string, () => unknown> = {
    "\x80": () => take(1),
    "}": () => stack.push(entries),
    "(": () => marks.push(stack.length),
    K: () => stack.push(integer(1)),
    M: () => stack.push(integer(2)),
    J: () => stack.push(integer(4)),
    X: () => stack.push(String(take(integer(4)))),
    "\x89": () => stack.push(false),
    c: () => stack.push(`${line()}.${line()}`),
    ")": () => tupleOf(0),
    "\x85": () => tupleOf(1),
    "\x87": () => tupleOf(3),
    t: () => tupleOf(stack.length - marks.pop()!),
    q: () => (memo[integer(1)] = stack.at(-1)),
    r: () => (memo[integer(4)] = stack.at(-1)),
    h: () => stack.push(memo[integer(1)]),
    // A reference to a file stays as it is, and a call becomes its arguments.
    Q: () => undefined,
    R: () => stack.splice(-2, 1),
    u: setItems,
  };

  for (let code = take(1).toString("latin1"); code !== "."; code = take(1).toString("latin1")) {
    if (!instructions[code]) throw new Error(`The checkpoint has an unknown instruction at byte ${at - 1}.`);
    instructions[code]();
  }
  return entries;
}

/** The tensors of floats by name. Each must lie in its file row by row. */
export function readCheckpoint(checkpoint: Uint8Array): Map<string, Tensor> {
  const files = unzipSync(checkpoint);
  const tensors = new Map<string, Tensor>();
  for (const [name, [[, type, file], offset, dims]] of unpickle(Buffer.from(files["archive/data.pkl"]))) {
    if (type !== "torch.FloatStorage") continue;
    const length = dims.reduce((product, size) => product * size, 1);
    const { buffer } = new Uint8Array(files[`archive/data/${file}`]);
    tensors.set(name, { dims, values: new Float32Array(buffer, 4 * offset, length) });
  }
  return tensors;
}
