// Reads and writes the tensors of an ONNX graph.
import proto, { type onnx } from "onnx-proto";

const { AttributeProto, ModelProto, TensorProto } = proto.onnx;
const { FLOAT, INT8 } = TensorProto.DataType;

export interface Tensor {
  dims: number[];
  values: Float32Array;
}

// This library packs every list of integers. ONNX writes these two one entry at a time, and the runtime insists on it.
const DIMS_TAG = 1 << 3;
const INTS_TAG = 8 << 3;
const { encode: encodeTensor } = TensorProto;
const { encode: encodeAttribute } = AttributeProto;
TensorProto.encode = (tensor, writer) => {
  for (const size of tensor.dims ?? []) writer!.uint32(DIMS_TAG).int64(size);
  return encodeTensor({ ...tensor, dims: [] }, writer);
};
AttributeProto.encode = (attribute, writer) => {
  for (const value of attribute.ints ?? []) writer!.uint32(INTS_TAG).int64(value);
  return encodeAttribute({ ...attribute, ints: [] }, writer);
};

export function editGraph(original: Uint8Array, change: (graph: onnx.GraphProto) => void): Uint8Array {
  const model = ModelProto.decode(original);
  const graph = model.graph as onnx.GraphProto;
  change(graph);
  graph.valueInfo = [];
  return ModelProto.encode(model).finish();
}

/** The graph's constants of floats by name, with those that it makes from 8-bit blocks. */
export function weightsOf(graph: onnx.GraphProto): Map<string, Tensor> {
  const stored = new Map(graph.initializer.map((tensor) => [tensor.name!, tensor]));
  const weights = new Map<string, Tensor>();
  for (const [name, tensor] of stored) {
    if (tensor.dataType === FLOAT) weights.set(name, { dims: dimsOf(tensor), values: floatsOf(tensor) });
  }
  for (const { opType, input, output } of graph.node) {
    const [first, second, third] = input!.map((name) => stored.get(name)!);
    if (opType === "DequantizeLinear") {
      weights.set(output![0], { dims: dimsOf(first), values: dequantize(first, floatsOf(second), third) });
    } else if (opType === "Reshape" && weights.has(input![0])) {
      weights.set(output![0], { dims: integersOf(second), values: weights.get(input![0])!.values });
    }
  }
  return weights;
}

export function floatTensor(name: string, dims: number[], values: ArrayLike<number>): onnx.ITensorProto {
  return { name, dims, dataType: FLOAT, rawData: new Uint8Array(Float32Array.from(values).buffer) };
}

export function byteTensor(name: string, dims: number[], values: Int8Array): onnx.ITensorProto {
  return { name, dims, dataType: INT8, rawData: new Uint8Array(values.buffer) };
}

export function integerAttribute(name: string, value: number): onnx.IAttributeProto {
  return { name, type: AttributeProto.AttributeType.INT, i: value };
}

function dimsOf({ dims }: onnx.ITensorProto): number[] {
  return dims!.map(Number);
}

/** A copy, since the data may lie at any offset in the file. */
function bytesOf({ rawData }: onnx.ITensorProto): ArrayBuffer {
  return new Uint8Array(rawData!).buffer;
}

function floatsOf(tensor: onnx.ITensorProto): Float32Array {
  return tensor.rawData?.length ? new Float32Array(bytesOf(tensor)) : Float32Array.from(tensor.floatData!);
}

function integersOf(tensor: onnx.ITensorProto): number[] {
  return tensor.rawData?.length
    ? Array.from(new BigInt64Array(bytesOf(tensor)), Number)
    : tensor.int64Data!.map(Number);
}

/** Blocks run along the last axis and fill it exactly, so each is a run of equal length in the flat data. */
function dequantize(quantized: onnx.ITensorProto, scales: Float32Array, zeroPoints: onnx.ITensorProto): Float32Array {
  const [levels, zeros] = [quantized, zeroPoints].map((tensor) => new Int8Array(bytesOf(tensor)));
  const blockLength = levels.length / zeros.length;
  if (!Number.isInteger(blockLength)) throw new Error(`${quantized.name} does not divide into equal blocks`);
  const values = new Float32Array(levels.length);
  for (let index = 0; index < values.length; index++) {
    const block = Math.floor(index / blockLength);
    values[index] = (levels[index] - zeros[block]) * scales[block];
  }
  return values;
}
