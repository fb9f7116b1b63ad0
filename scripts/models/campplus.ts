// CAM++ (Wang et al., 2023) as ONNX. Its input has a fixed length, so every mean over time is a product with a constant
// matrix, and the runtime needs no operators for pooling or for shapes.
import { BANDS, FRAMES } from "../../flame-wasm/sdk/voice/worker/features.js";
import { readCheckpoint } from "./checkpoint.js";
import { Graph } from "./graph.js";
import type { Tensor } from "./onnx.js";

/** The first layer over time halves the frames. */
const STEPS = Math.ceil(FRAMES / 2);
/** A gate looks at the whole clip, and at its own segment of this many steps. */
const SEGMENT = 100;
const SEGMENTS = Math.ceil(STEPS / SEGMENT);
const BLOCKS = [
  { layers: 12, dilation: 1 },
  { layers: 24, dilation: 2 },
  { layers: 16, dilation: 2 },
];
const EPSILON = 1e-5;

interface ConvOptions {
  /** The batch normalisation that follows, which is folded into the weights. */
  norm?: string;
  /** Along the first axis after the channels. */
  stride?: number;
  dilation?: number;
}

/** The checkpoint's layers, by their names in it. */
class Network extends Graph {
  readonly #tensors: Map<string, Tensor>;

  constructor(checkpoint: Uint8Array) {
    super();
    this.#tensors = readCheckpoint(checkpoint);
  }

  conv(input: string, layer: string, { norm, stride = 1, dilation = 1 }: ConvOptions = {}): string {
    const { dims, values } = this.#tensors.get(`${layer}.weight`)!;
    const [outputs, , ...kernel] = dims;
    const folded = norm ? this.#normalisation(norm) : undefined;
    const rowLength = values.length / outputs;
    const weights = folded ? values.map((value, at) => value * folded.scales[Math.floor(at / rowLength)]) : values;
    const bias = folded?.shifts ?? this.#tensors.get(`${layer}.bias`)?.values;
    // The layers over two axes have only a hundredth of the weights.
    const stored = kernel.length === 2 ? this.floats(dims, weights) : this.rounded(dims, weights);
    const margins = kernel.map((size) => ((size - 1) / 2) * dilation);
    return this.node("Conv", [input, stored, ...(bias ? [this.floats([outputs], bias)] : [])], {
      kernel_shape: kernel,
      pads: [...margins, ...margins],
      strides: kernel.map((_, axis) => (axis === 0 ? stride : 1)),
      dilations: kernel.map(() => dilation),
    });
  }

  convRelu(input: string, layer: string, options?: ConvOptions): string {
    return this.node("Relu", [this.conv(input, layer, options)]);
  }

  normRelu(input: string, norm: string): string {
    const { scales, shifts } = this.#normalisation(norm);
    const scaled = this.node("Mul", [input, this.floats([scales.length, 1], scales)]);
    return this.node("Relu", [this.node("Add", [scaled, this.floats([shifts.length, 1], shifts)])]);
  }

  /** Multiplies each channel, as a row over time, by a matrix with this many columns. */
  overTime(input: string, matrix: string, columns: number): string {
    const rows = this.node("Flatten", [input], { axis: 2 });
    return this.reshape(this.node("Gemm", [rows, matrix]), [1, -1, columns]);
  }

  #normalisation(norm: string): { scales: number[]; shifts: number[] } {
    const part = (name: string): Float32Array | undefined => this.#tensors.get(`${norm}.${name}`)?.values;
    const [gains, biases, means] = [part("weight"), part("bias"), part("running_mean")!];
    const scales = Array.from(
      part("running_var")!,
      (variance, at) => (gains?.[at] ?? 1) / Math.sqrt(variance + EPSILON),
    );
    return { scales, shifts: scales.map((scale, at) => (biases?.[at] ?? 0) - means[at] * scale) };
  }
}

/** A small residual network over bands and frames, which leaves an eighth of the bands. */
function front(net: Network, features: string): string {
  let flow = net.convRelu(net.reshape(features, [1, 1, BANDS, FRAMES]), "head.conv1", { norm: "head.bn1" });
  for (const stage of ["head.layer1", "head.layer2"]) {
    for (const [index, stride] of [2, 1].entries()) {
      const unit = `${stage}.${index}`;
      const inner = net.convRelu(flow, `${unit}.conv1`, { norm: `${unit}.bn1`, stride });
      const change = net.conv(inner, `${unit}.conv2`, { norm: `${unit}.bn2` });
      const kept = stride === 1 ? flow : net.conv(flow, `${unit}.shortcut.0`, { norm: `${unit}.shortcut.1`, stride });
      flow = net.node("Relu", [net.node("Add", [change, kept])]);
    }
  }
  return net.reshape(net.convRelu(flow, "head.conv2", { norm: "head.bn2", stride: 2 }), [1, -1, FRAMES]);
}

/** Each layer reads the channels of all those before it, and adds its own through a gate. */
function denseBlocks(net: Network, input: string): string {
  const isIn = (step: number, segment: number): number => Number(Math.floor(step / SEGMENT) === segment);
  const lengthOf = (segment: number): number => Math.min(SEGMENT, STEPS - segment * SEGMENT);
  const means = net.matrix(STEPS, SEGMENTS, (step, segment) => 1 / STEPS + isIn(step, segment) / lengthOf(segment));
  const spread = net.matrix(SEGMENTS, STEPS, (segment, step) => isIn(step, segment));

  let flow = input;
  for (const [block, { layers, dilation }] of BLOCKS.entries()) {
    for (let index = 1; index <= layers; index++) {
      const layer = `xvector.block${block + 1}.tdnnd${index}`;
      const normalised = net.normRelu(flow, `${layer}.nonlinear1.batchnorm`);
      const narrow = net.convRelu(normalised, `${layer}.linear1`, { norm: `${layer}.nonlinear2.batchnorm` });
      const context = net.convRelu(net.overTime(narrow, means, SEGMENTS), `${layer}.cam_layer.linear1`);
      const gate = net.node("Sigmoid", [net.conv(context, `${layer}.cam_layer.linear2`)]);
      const local = net.conv(narrow, `${layer}.cam_layer.linear_local`, { dilation });
      const added = net.node("Mul", [local, net.overTime(gate, spread, STEPS)]);
      flow = net.node("Concat", [flow, added], { axis: 1 });
    }
    const transit = `xvector.transit${block + 1}`;
    flow = net.conv(net.normRelu(flow, `${transit}.nonlinear.batchnorm`), `${transit}.linear`);
  }
  return flow;
}

/** Each channel's mean over time, and then each one's standard deviation. */
function statistics(net: Network, input: string): string {
  const sumOver = (count: number): string => net.matrix(STEPS, 1, () => 1 / count);
  const mean = net.overTime(input, sumOver(STEPS), 1);
  const centred = net.node("Sub", [input, mean]);
  const variance = net.overTime(net.node("Mul", [centred, centred]), sumOver(STEPS - 1), 1);
  return net.node("Concat", [mean, net.node("Sqrt", [variance])], { axis: 1 });
}

/** The model takes `features`, and gives an `embedding`. */
export function convertCampplus(checkpoint: Uint8Array): Uint8Array {
  const net = new Network(checkpoint);
  const halving = { norm: "xvector.tdnn.nonlinear.batchnorm", stride: 2 };
  const steps = net.convRelu(front(net, "features"), "xvector.tdnn.linear", halving);
  const last = net.normRelu(denseBlocks(net, steps), "xvector.out_nonlinear.batchnorm");
  const dense = { norm: "xvector.dense.nonlinear.batchnorm" };
  const projected = net.conv(statistics(net, last), "xvector.dense.linear", dense);
  return net.encode("features", [net.node("Flatten", [projected], {}, "embedding")]);
}
