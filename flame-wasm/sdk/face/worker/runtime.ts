// The runtime that runs the models, compiled from flame-wasm/runtime.
import init, { Session } from "../../../pkg/runtime/flame_runtime.js";

export interface Tensor {
  shape: number[];
  data: Float32Array;
}

/** Call once, before the first model is made. */
export async function startRuntime(wasm: BufferSource): Promise<void> {
  await init({ module_or_path: wasm });
}

export class Model {
  readonly #session: Session;

  constructor(onnx: ArrayBuffer) {
    this.#session = new Session(new Uint8Array(onnx));
  }

  /** Gives the values of the outputs that are named. */
  run(inputs: Record<string, Tensor>, outputs: string[]): Record<string, Float32Array> {
    for (const [name, { shape, data }] of Object.entries(inputs))
      this.#session.input(name, Uint32Array.from(shape), data);
    this.#session.run();
    return Object.fromEntries(outputs.map((name) => [name, this.#session.output(name)]));
  }
}
