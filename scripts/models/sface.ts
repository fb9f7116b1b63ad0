import type { onnx } from "onnx-proto";
import { layersOf } from "./layers.js";
import { byteTensor, editGraph, floatTensor, integerAttribute } from "./onnx.js";
import { roundLayers } from "./rounding.js";

/** SFace with its normalisations folded away, and its weights rounded to small whole numbers. */
export function shrinkSface(original: Uint8Array): Uint8Array {
  return editGraph(original, (graph) => {
    const layers = layersOf(graph);
    const rounded = [undefined, ...roundLayers(layers)];

    // These two scale the pixels.
    const nodes = graph.node.filter(({ opType }) => opType === "Sub" || opType === "Mul");
    const constants = graph.initializer.filter(({ name }) => nodes.some(({ input }) => input![1] === name));
    let flow = nodes.at(-1)!.output![0];

    const constant = (tensor: onnx.ITensorProto): string => {
      constants.push(tensor);
      return tensor.name!;
    };
    const node = (opType: string, input: string[], attribute: onnx.IAttributeProto[] = []): string => {
      const output = `${opType}${nodes.length}`;
      nodes.push({ opType, input, output: [output], attribute });
      return output;
    };

    layers.forEach((layer, index) => {
      const { dims, rows, slopes } = layer;
      const { opType, attribute } = layer.node;
      const { levels, steps = [], bias } = { bias: layer.bias, ...rounded[index] };
      // The runtime expands weights faster if they share one step.
      const stepDims = new Set(steps).size === 1 ? [] : [steps.length];
      const weights = levels
        ? node(
            "DequantizeLinear",
            [
              constant(byteTensor(`levels${index}`, dims, levels)),
              constant(floatTensor(`steps${index}`, stepDims, steps.slice(0, stepDims[0] ?? 1))),
            ],
            [integerAttribute("axis", 0)],
          )
        : constant(
            floatTensor(
              `weights${index}`,
              dims,
              rows.flatMap((row) => [...row]),
            ),
          );

      if (opType === "Gemm") flow = node("Flatten", [flow]);
      flow = node(opType!, [flow, weights, constant(floatTensor(`bias${index}`, [rows.length], bias))], attribute!);
      if (slopes) flow = node("PRelu", [flow, constant(floatTensor(`slopes${index}`, [rows.length, 1, 1], slopes))]);
    });

    nodes.at(-1)!.output = [graph.output[0].name!];
    graph.node = nodes;
    graph.initializer = constants;
    graph.input = graph.input.filter(({ name }) => name === "data");
  });
}
