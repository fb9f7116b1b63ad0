// The models' runtime beside ONNX's definitions, on sizes that leave every tile and block a remainder.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import proto from "onnx-proto";
import { beforeAll, describe, expect, test } from "vitest";
import { root } from "../../scripts/lib/paths.js";
import { byteTensor, floatTensor, integerAttribute } from "../../scripts/models/onnx.js";
import { Model, startRuntime, type Tensor } from "../sdk/face/worker/runtime.js";

type Attributes = Record<string, number | number[] | string>;

beforeAll(() => startRuntime(readFileSync(join(root, "flame-wasm/pkg/runtime/flame_runtime_bg.wasm"))));

const tensor = (shape: number[], values: number[]): Tensor => ({ shape, data: Float32Array.from(values) });
const times = <T>(length: number, each: (index: number) => T) => Array.from({ length }, (_, index) => each(index));
const count = (shape: number[]) => shape.reduce((a, b) => a * b, 1);

let seed = 1;
/** Small whole numbers, whose sums are exact in any order. */
function random(...shape: number[]): Tensor {
  const values = times(count(shape), () => ((seed = (seed * 48271) % 2147483647) % 19) - 9);
  return tensor(shape, values);
}

function attributeOf([name, value]: [string, Attributes[string]]) {
  if (typeof value === "number") return integerAttribute(name, value);
  return typeof value === "string" ? { name, s: Buffer.from(value) } : { name, ints: value };
}

function node(opType: string, input: string[], output: string, attributes: Attributes = {}) {
  return { opType, input, output: [output], attribute: Object.entries(attributes).map(attributeOf) };
}

function modelOf(graph: proto.onnx.IGraphProto): Model {
  const bytes = proto.onnx.ModelProto.encode({ graph: { output: [{ name: "y" }], ...graph } }).finish();
  return new Model(new Uint8Array(bytes).buffer);
}

function run(opType: string, inputs: Tensor[], attributes?: Attributes): number[] {
  const named = Object.fromEntries(inputs.map((input, index) => [`x${index}`, input]));
  const model = modelOf({ node: [node(opType, Object.keys(named), "y", attributes)] });
  return [...model.run(named, ["y"]).y];
}

describe("Conv", () => {
  function plainly(input: Tensor, weights: Tensor, biases: Tensor, { strides, dilations, pads, group }): number[] {
    const [, , height, width] = input.shape;
    const [filters, depth, ...taps] = weights.shape;
    const [rows, columns] = [height, width].map(
      (size, axis) =>
        1 + Math.floor((size + pads[axis] + pads[2 + axis] - (taps[axis] - 1) * dilations[axis] - 1) / strides[axis]),
    );
    return times(filters * rows * columns, (at) => {
      const filter = Math.floor(at / (rows * columns));
      let sum = biases.data[filter];
      for (let tap = 0; tap < depth * count(taps); tap++) {
        const channel = group > 1 ? filter : Math.floor(tap / count(taps));
        const down = (Math.floor(tap / taps[1]) % taps[0]) * dilations[0];
        const y = (Math.floor(at / columns) % rows) * strides[0] + down - pads[0];
        const x = (at % columns) * strides[1] + (tap % taps[1]) * dilations[1] - pads[1];
        if (y < 0 || x < 0 || y >= height || x >= width) continue;
        sum += weights.data[filter * depth * count(taps) + tap] * input.data[(channel * height + y) * width + x];
      }
      return sum + 0;
    });
  }

  const PLAIN = { strides: [1, 1], dilations: [1, 1], pads: [0, 0, 0, 0], group: 1 };
  const pads = [1, 1, 1, 1];

  describe.each([
    ["pointwise", [7, 5, 1, 1], {}],
    ["pointwise, strided", [4, 5, 1, 1], { strides: [2, 1] }],
    ["unevenly padded", [1, 5, 1, 1], { pads: [2, 0, 3, 1] }],
    ["3 × 3, strided", [6, 5, 3, 3], { pads, strides: [2, 2] }],
    ["3 × 5, dilated", [9, 5, 3, 5], { pads: [1, 4, 1, 4], dilations: [1, 2] }],
    ["depthwise", [5, 1, 3, 3], { pads, group: 5 }],
    ["depthwise, strided", [5, 1, 3, 3], { pads, group: 5, strides: [2, 2] }],
  ])("%s", (_, kernel, options) => {
    test.each([
      [1, 1],
      [2, 3],
      [7, 7],
      [8, 16],
      [13, 22],
    ])("of %i × %i", (height, width) => {
      const inputs = [random(1, 5, height, width), random(...kernel), random(kernel[0])] as const;
      expect(run("Conv", [...inputs], options)).toEqual(plainly(...inputs, { ...PLAIN, ...options }));
    });
  });

  test("of one dimension, with no bias", () => {
    const [input, weights] = [random(1, 3, 1, 301), random(6, 3, 1, 5)];
    const lines = [input, weights].map(({ shape, data }) => ({ shape: [shape[0], shape[1], shape[3]], data }));
    const options = { strides: [1, 2], dilations: [1, 2], pads: [0, 4, 0, 4], group: 1 };
    expect(run("Conv", lines, { strides: [2], dilations: [2], pads: [4, 4] })).toEqual(
      plainly(input, weights, { shape: [6], data: new Float32Array(6) }, options),
    );
  });
});

test.each([0, 1])("Gemm with transB = %i", (transB) => {
  const [rows, depth, columns] = [5, 37, 131];
  const [left, biases] = [random(rows, depth), random(columns)];
  const right = transB ? random(columns, depth) : random(depth, columns);
  const expected = times(rows * columns, (at) => {
    const [row, column] = [Math.floor(at / columns), at % columns];
    const rightAt = (index: number) => right.data[transB ? column * depth + index : index * columns + column];
    const terms = times(depth, (index) => left.data[row * depth + index] * rightAt(index));
    return terms.reduce((a, b) => a + b, biases.data[column]);
  });
  expect(run("Gemm", [left, right, biases], { transB })).toEqual(expected);
});

const SIX = tensor([1, 2, 3], [1, -2, 3, -4, 5, -6]);
const COLUMN = tensor([2, 1], [10, 20]);
const NEAREST = { mode: "nearest", nearest_mode: "floor", coordinate_transformation_mode: "asymmetric" };
const SQUARES = { kernel_shape: [2, 2], strides: [2, 2] };

test.each<[string, Tensor[], Attributes, number[]]>([
  ["Add", [SIX, COLUMN], {}, [11, 8, 13, 16, 25, 14]],
  ["Sub", [COLUMN, SIX], {}, [9, 12, 7, 24, 15, 26]],
  ["Mul", [SIX, tensor([3], [1, 2, 3])], {}, [1, -4, 9, -4, 10, -18]],
  ["Mul", [SIX, tensor([], [2])], {}, [2, -4, 6, -8, 10, -12]],
  ["PRelu", [SIX, COLUMN], {}, [1, -20, 3, -80, 5, -120]],
  ["Relu", [SIX], {}, [1, 0, 3, 0, 5, 0]],
  ["Sigmoid", [tensor([3], [-200, 0, 200])], {}, [0, 0.5, 1]],
  ["Sqrt", [tensor([2], [4, 9])], {}, [2, 3]],
  ["Concat", [COLUMN, tensor([1, 1], [30])], { axis: 0 }, [10, 20, 30]],
  ["Transpose", [SIX], { perm: [0, 2, 1] }, [1, -4, -2, 5, 3, -6]],
  ["MaxPool", [tensor([1, 1, 3, 5], [1, 4, -5, -6, 9, 2, 3, -7, -8, 9, 9, 9, 9, 9, 9])], SQUARES, [4, -5]],
  [
    "Resize",
    [tensor([1, 1, 1, 2], [1, 2]), tensor([0], []), tensor([4], [1, 1, 2, 2])],
    NEAREST,
    [1, 1, 2, 2, 1, 1, 2, 2],
  ],
])("%s (%#)", (opType, inputs, attributes, expected) => {
  expect(run(opType, inputs, attributes)).toEqual(expected);
});

test("working in place changes neither a constant nor a value that is needed again", () => {
  const model = modelOf({
    initializer: [byteTensor("levels", [2, 2], Int8Array.of(1, -2, 3, 4)), floatTensor("steps", [2], [1, 10])],
    node: [
      node("DequantizeLinear", ["levels", "steps"], "weights", { axis: 0 }),
      node("Flatten", ["x"], "rows", { axis: 2 }),
      node("Relu", ["rows"], "positive"),
      node("Mul", ["weights", "positive"], "weighted"),
      node("Add", ["weighted", "rows"], "y"),
    ],
  });
  const x = tensor([1, 2, 2], [-1, 2, 3, 4]);
  for (let round = 0; round < 2; round++) expect([...model.run({ x }, ["y"]).y]).toEqual([-1, -2, 93, 164]);
  expect(() => model.run({}, ["y"])).toThrow("inputs was not given");
  expect(() => model.run({ z: x }, ["y"])).toThrow("no input named z");
});

test.each<[string, string, Tensor[], Attributes]>([
  ["Softmax: this operator is not supported", "Softmax", [SIX], {}],
  ["Conv: this value of auto_pad", "Conv", [SIX, SIX], { auto_pad: "SAME_UPPER" }],
  ["Conv: this value of group", "Conv", [random(1, 4, 3), random(2, 2, 1)], { group: 2 }],
  ["Conv: the shapes do not match", "Conv", [SIX, random(2, 3, 1)], {}],
  ["MaxPool: this value of ceil_mode", "MaxPool", [SIX], { ...SQUARES, ceil_mode: 1 }],
  ["DequantizeLinear: its last input", "DequantizeLinear", [SIX, random(2), random(2)], {}],
  ["Add: the shapes do not match", "Add", [SIX, random(2)], {}],
  ["Reshape: a tensor's shape does not fit", "Reshape", [SIX, tensor([2], [4, -1])], {}],
])("what it cannot run rightly is refused: %s", (message, opType, inputs, attributes) => {
  expect(() => run(opType, inputs, attributes)).toThrow(message);
});
