import type { Model } from "../../face/worker/runtime.js";
import { featuresOf } from "./features.js";

export function embed(campplus: Model, clip: Float32Array): Float32Array {
  const data = featuresOf(clip);
  const { embedding } = campplus.run({ features: { shape: [data.length], data } }, ["embedding"]);
  data.fill(0);
  return embedding;
}
