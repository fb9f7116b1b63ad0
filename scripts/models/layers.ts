// SFace as a chain of layers. Its batch normalisations record how each channel is spread over the faces that it was
// trained on, so no face is needed to tell which weights matter.
import type { onnx } from "onnx-proto";
import { weightsOf } from "./onnx.js";

/** How one channel of a layer's output is spread. */
export interface Channel {
  mean: number;
  deviation: number;
  /** The deviation before the activation. */
  rawDeviation: number;
  /** The share of a small error's variance that passes the activation. */
  passed: number;
}

/** A convolution or the last, fully connected layer, with its normalisations folded in. */
export interface Layer {
  node: onnx.INodeProto;
  dims: number[];
  /** One for each output channel. */
  rows: Float32Array[];
  bias: number[];
  /** Of the PReLU that follows a convolution. */
  slopes?: Float32Array;
  /** Each row then reads only the input channel of its own number. */
  isDepthwise: boolean;
  channels: Channel[];
}

/** It turns x into `gain` × x + `offset`. */
interface Normalisation {
  gain: number;
  offset: number;
  inputMean: number;
  inputDeviation: number;
}

export function layersOf(graph: onnx.GraphProto): Layer[] {
  const weights = weightsOf(graph);
  const layers: Layer[] = [];
  let ofInput: Normalisation[] | undefined;

  for (const node of graph.node) {
    const constants = node.input!.slice(1).map((name) => weights.get(name)!);
    const layer = layers.at(-1)!;
    if (node.opType === "Conv" || node.opType === "Gemm") {
      const [{ dims, values }, bias] = constants;
      const length = values.length / dims[0];
      const rows = Array.from({ length: dims[0] }, (_, row) => values.subarray(row * length, (row + 1) * length));
      const isDepthwise = dims[1] === 1;
      layers.push({ node, dims, rows, bias: rows.map((_, row) => bias?.values[row] ?? 0), isDepthwise, channels: [] });
      if (ofInput) foldBefore(layers.at(-1)!, ofInput);
    } else if (node.opType === "PRelu") {
      const slopes = constants[0].values;
      layer.slopes = slopes;
      layer.channels = layer.channels.map((channel, index) => activate(channel, slopes[index]));
    } else if (node.opType === "BatchNormalization") {
      const epsilon = node.attribute!.find(({ name }) => name === "epsilon")!.f!;
      const [scales, shifts, means, variances] = constants.map(({ values }) => values);
      const normalisations = Array.from(scales, (scale, index): Normalisation => {
        const gain = scale / Math.sqrt(variances[index] + epsilon);
        const offset = shifts[index] - gain * means[index];
        return { gain, offset, inputMean: means[index], inputDeviation: Math.sqrt(variances[index]) };
      });
      if (!layer.slopes) {
        foldAfter(layer, normalisations);
        continue;
      }
      // This one follows the last activation, whose spread it has measured.
      ofInput = normalisations;
      normalisations.forEach(({ inputMean, inputDeviation }, index) =>
        Object.assign(layer.channels[index], { mean: inputMean, deviation: inputDeviation }),
      );
    }
  }
  return layers;
}

function foldAfter(layer: Layer, normalisations: Normalisation[]): void {
  layer.channels = normalisations.map(({ gain, offset, inputMean, inputDeviation }, index) => {
    scale(layer.rows[index], gain);
    layer.bias[index] = gain * layer.bias[index] + offset;
    const deviation = Math.abs(gain) * inputDeviation;
    return { mean: gain * inputMean + offset, deviation, rawDeviation: deviation, passed: 1 };
  });
}

function foldBefore({ rows, bias }: Layer, normalisations: Normalisation[]): void {
  const span = rows[0].length / normalisations.length;
  rows.forEach((row, index) => {
    for (let column = 0; column < row.length; column++) {
      const { gain, offset } = normalisations[Math.floor(column / span)];
      bias[index] += row[column] * offset;
      row[column] *= gain;
    }
  });
}

export function scale(values: Float32Array, factor: number): void {
  for (let index = 0; index < values.length; index++) values[index] *= factor;
}

const TOSSES = 64;

/** Takes the channel for bell-shaped. A binomial bell needs only arithmetic that every machine does alike. */
function activate({ mean, rawDeviation }: Channel, slope: number): Channel {
  let [sum, squares, passed] = [0, 0, 0];
  let chance = 2 ** -TOSSES;
  for (let heads = 0; heads <= TOSSES; heads++) {
    const raw = mean + (rawDeviation * (2 * heads - TOSSES)) / Math.sqrt(TOSSES);
    const gain = raw < 0 ? slope : 1;
    const value = gain * raw;
    sum += chance * value;
    squares += chance * value * value;
    passed += chance * gain * gain;
    chance *= (TOSSES - heads) / (heads + 1);
  }
  return { mean: sum, deviation: Math.sqrt(Math.max(0, squares - sum * sum)), rawDeviation, passed };
}
