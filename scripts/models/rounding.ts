// Rounds SFace's weights as coarsely as its embeddings allow, so that they pack into few bits.
// Every weight gets the step at which its error does the same harm to the embedding.
import { scale, type Layer } from "./layers.js";

/** Of the last layer's weights. Halving it adds 0.7 MB, and leaves a quarter of that layer's error. */
const STEP = 0.0005;
/** A convolution repeats its error at every place in the picture, so it needs a finer step for the same harm. */
const CONVOLUTION_STEP = STEP / 3;
const MAX_LEVEL = 127;
/** Keeps a dead channel from dividing by zero. */
const TINY = 1e-6;

export interface Rounded {
  levels: Int8Array;
  /** A weight is its level times its row's step. */
  steps: number[];
  bias: number[];
}

/** All layers but the first, which is tiny. It rescales the layers' channels, which changes no embedding. */
export function roundLayers(layers: Layer[]): Rounded[] {
  for (let index = 1; index < layers.length; index++) {
    if (!layers[index].isDepthwise) equaliseInputs(layers[index - 1], layers[index]);
  }
  const harms = harmsOf(layers);
  return layers.slice(1).map((layer, index) => {
    const means = layers[index].channels.map(({ mean }) => mean);
    const isLast = layer === layers.at(-1);
    const steps = layer.rows.map((row, output) => {
      const wanted = isLast ? STEP : CONVOLUTION_STEP / Math.max(Math.sqrt(harms[index + 1][output]), TINY);
      // Depthwise weights are too few to be worth any error.
      return Math.fround(Math.max(layer.isDepthwise ? TINY * TINY : wanted, largest(row) / MAX_LEVEL));
    });
    return round(layer, steps, means);
  });
}

/** Gives each channel between two layers a deviation of about 1, so that one step suits a whole row of the second. */
function equaliseInputs(first: Layer, second: Layer): void {
  const span = second.rows[0].length / first.channels.length;
  // A channel that is nearly always off may still be large for some faces.
  const units = first.channels.map(({ deviation, rawDeviation }) => Math.max(deviation, rawDeviation / 10, TINY));
  first.channels.forEach((channel, index) => {
    scale(first.rows[index], 1 / units[index]);
    first.bias[index] /= units[index];
    for (const moment of ["mean", "deviation", "rawDeviation"] as const) channel[moment] /= units[index];
  });
  for (const row of second.rows) {
    for (let column = 0; column < row.length; column++) row[column] *= units[Math.floor(column / span)];
  }
}

/** For each row of each layer, the embedding's squared error for a unit of variance in that row's error. */
function harmsOf(layers: Layer[]): number[][] {
  const harms = layers.map(({ rows }) => rows.map(() => 1));
  for (let index = layers.length - 1; index > 0; index--) {
    const { rows, channels, isDepthwise } = layers[index];
    const inputs = layers[index - 1].channels;
    const span = rows[0].length / inputs.length;
    const sums = new Float64Array(inputs.length);
    rows.forEach((row, output) => {
      const harm = harms[index][output];
      if (isDepthwise) {
        // Neighbouring errors are as alike as the signal is, so the filter scales both alike.
        const gain = channels[output].rawDeviation / Math.max(inputs[output].deviation, TINY);
        sums[output] = harm * gain * gain;
        return;
      }
      for (let column = 0; column < row.length; column++)
        sums[Math.floor(column / span)] += harm * row[column] * row[column];
    });
    harms[index - 1] = inputs.map(({ passed }, input) => passed * sums[input]);
  }
  return harms;
}

/** The bias makes up for the mean of the errors. */
function round(layer: Layer, steps: number[], inputMeans: number[]): Rounded {
  const { length } = layer.rows[0];
  const span = length / inputMeans.length;
  const levels = new Int8Array(layer.rows.length * length);

  const bias = layer.rows.map((row, output) => {
    const step = steps[output];
    let lost = 0;
    for (let column = 0; column < length; column++) {
      const level = Math.round(row[column] / step);
      levels[output * length + column] = level;
      lost += (row[column] - level * step) * inputMeans[layer.isDepthwise ? output : Math.floor(column / span)];
    }
    return layer.bias[output] + lost;
  });
  return { levels, steps, bias };
}

function largest(values: Float32Array): number {
  let found = 0;
  for (let index = 0; index < values.length; index++) found = Math.max(found, Math.abs(values[index]));
  return found;
}
