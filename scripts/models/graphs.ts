// The edits that let the two models run on onnxruntime-web. No weight changes its value.
import proto, { type onnx } from "onnx-proto";

const { ModelProto, TensorProto } = proto.onnx;

/** SFace lists its weights among its inputs, which keeps the runtime from treating them as constants. */
export function adaptSface(original: Uint8Array): Uint8Array {
  return edit(original, (graph) => {
    graph.input = graph.input.filter(({ name }) => name === "data");
  });
}

/** YuNet's block-wise weights are refused by the runtime, and its input is fixed at 640 × 640. */
export function adaptYunet(original: Uint8Array): Uint8Array {
  return edit(original, (graph) => {
    foldDequantization(graph);
    for (const input of graph.input) makeDynamic(input, { 2: "height", 3: "width" });
    for (const output of graph.output) makeDynamic(output, { 1: `cells_${output.name?.split("_")[1]}` });
    graph.valueInfo = [];
  });
}

function edit(original: Uint8Array, change: (graph: onnx.GraphProto) => void): Uint8Array {
  const model = ModelProto.decode(original);
  change(model.graph as onnx.GraphProto);
  return ModelProto.encode(model).finish();
}

function makeDynamic(value: onnx.IValueInfoProto, names: Record<number, string>): void {
  const shape = value.type?.tensorType?.shape;
  if (!shape?.dim) throw new Error(`${value.name} has no shape`);
  shape.dim = shape.dim.map((dim, axis) => (names[axis] ? { dimParam: names[axis] } : dim));
}

function foldDequantization(graph: onnx.GraphProto): void {
  const constants = new Map(graph.initializer.map((tensor) => [tensor.name, tensor]));
  const kept: onnx.INodeProto[] = [];
  for (const node of graph.node) {
    if (node.opType !== "DequantizeLinear") {
      kept.push(node);
      continue;
    }
    const [quantized, scales, zeros] = (node.input ?? []).map((name) => constants.get(name));
    if (!quantized || !scales || !zeros) throw new Error(`${node.output?.[0]} is not made from three constants`);
    graph.initializer.push({
      name: node.output?.[0] ?? null,
      dims: quantized.dims ?? null,
      dataType: TensorProto.DataType.FLOAT,
      floatData: dequantize(view(quantized), view(scales), view(zeros)),
    });
  }
  const used = new Set(kept.flatMap((node) => node.input ?? []));
  graph.node = kept;
  graph.initializer = graph.initializer.filter(({ name }) => used.has(name ?? ""));
}

/** Blocks run along the last axis and fill it exactly, so each is a run of equal length in the flat data. */
function dequantize(quantized: DataView, scales: DataView, zeros: DataView): number[] {
  const blockLength = quantized.byteLength / zeros.byteLength;
  if (!Number.isInteger(blockLength)) throw new Error("the weights do not divide into equal blocks");
  return Array.from({ length: quantized.byteLength }, (_, index) => {
    const block = Math.floor(index / blockLength);
    return (quantized.getInt8(index) - zeros.getInt8(block)) * scales.getFloat32(4 * block, true);
  });
}

function view({ rawData, name }: onnx.ITensorProto): DataView {
  if (!rawData?.length) throw new Error(`${name} has no raw data`);
  return new DataView(rawData.buffer, rawData.byteOffset, rawData.byteLength);
}
