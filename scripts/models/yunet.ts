import type { onnx } from "onnx-proto";
import { editGraph, floatTensor, weightsOf } from "./onnx.js";

/** The runtime refuses YuNet's block-wise weights, and its input is fixed at 640 × 640. No weight changes its value. */
export function adaptYunet(original: Uint8Array): Uint8Array {
  return editGraph(original, (graph) => {
    const weights = weightsOf(graph);
    graph.node = graph.node.filter(({ output }) => !weights.has(output![0]));
    const used = new Set(graph.node.flatMap(({ input }) => input!));
    graph.initializer = [
      ...graph.initializer.filter(({ name }) => !weights.has(name!)),
      ...[...weights].map(([name, { dims, values }]) => floatTensor(name, dims, values)),
    ].filter(({ name }) => used.has(name!));

    for (const input of graph.input) makeDynamic(input, { 2: "height", 3: "width" });
    for (const output of graph.output) makeDynamic(output, { 1: `cells_${output.name?.split("_")[1]}` });
  });
}

function makeDynamic(value: onnx.IValueInfoProto, names: Record<number, string>): void {
  const shape = value.type?.tensorType?.shape;
  if (!shape?.dim) throw new Error(`${value.name} has no shape`);
  shape.dim = shape.dim.map((dim, axis) => (names[axis] ? { dimParam: names[axis] } : dim));
}
