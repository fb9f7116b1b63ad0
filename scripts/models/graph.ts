// Writes a new ONNX model, node by node.
import proto, { type onnx } from "onnx-proto";
import { byteTensor, floatTensor, integerAttribute } from "./onnx.js";

const { AttributeProto, ModelProto, TensorProto } = proto.onnx;
const { FLOAT, INT64 } = TensorProto.DataType;

type Attributes = Record<string, number | number[]>;

function attributeOf([name, value]: [string, number | number[]]): onnx.IAttributeProto {
  if (typeof value === "number") return integerAttribute(name, value);
  return { name, type: AttributeProto.AttributeType.INTS, ints: value };
}

/** Each method gives the name of the value that it adds. */
export class Graph {
  readonly #nodes: onnx.INodeProto[] = [];
  readonly #constants: onnx.ITensorProto[] = [];

  node(opType: string, input: string[], attributes: Attributes = {}, output = `n${this.#nodes.length}`): string {
    this.#nodes.push({ opType, input, output: [output], attribute: Object.entries(attributes).map(attributeOf) });
    return output;
  }

  floats(dims: number[], values: ArrayLike<number>): string {
    return this.#constant(floatTensor("", dims, values));
  }

  matrix(rows: number, columns: number, valueAt: (row: number, column: number) => number): string {
    const at = (_: unknown, index: number): number => valueAt(Math.floor(index / columns), index % columns);
    return this.floats([rows, columns], Array.from({ length: rows * columns }, at));
  }

  /** Stored in 8 bits, with a step for each row. The runtime expands them as it loads. */
  rounded(dims: number[], values: Float32Array): string {
    const length = values.length / dims[0];
    const levels = new Int8Array(values.length);
    const steps = Array.from({ length: dims[0] }, (_, index) => {
      const row = values.subarray(index * length, (index + 1) * length);
      const step = row.reduce((most, value) => Math.max(most, Math.abs(value)), 1e-20) / 127;
      row.forEach((value, column) => (levels[index * length + column] = Math.round(value / step)));
      return step;
    });
    const inputs = [this.#constant(byteTensor("", dims, levels)), this.floats([dims[0]], steps)];
    return this.node("DequantizeLinear", inputs, { axis: 0 });
  }

  reshape(value: string, dims: number[]): string {
    const rawData = new Uint8Array(BigInt64Array.from(dims, BigInt).buffer);
    return this.node("Reshape", [value, this.#constant({ dims: [dims.length], dataType: INT64, rawData })]);
  }

  encode(input: string, outputs: string[]): Uint8Array {
    const floats = (name: string): onnx.IValueInfoProto => ({ name, type: { tensorType: { elemType: FLOAT } } });
    const graph = {
      node: this.#nodes,
      initializer: this.#constants,
      input: [floats(input)],
      output: outputs.map(floats),
    };
    return ModelProto.encode({ irVersion: 8, opsetImport: [{ domain: "", version: 13 }], graph }).finish();
  }

  #constant(tensor: onnx.ITensorProto): string {
    const name = `c${this.#constants.length}`;
    this.#constants.push({ ...tensor, name });
    return name;
  }
}
