// Runs on the browser's audio thread, and hands on the microphone's samples. It keeps no copy.
import { TAP_NAME } from "./messages.js";

declare class AudioWorkletProcessor {
  readonly port: MessagePort;
}
declare function registerProcessor(name: string, processor: typeof AudioWorkletProcessor): void;

/** About a twentieth of a second. */
const CHUNK_SAMPLES = 2048;

class Tap extends AudioWorkletProcessor {
  #chunk = new Float32Array(CHUNK_SAMPLES);
  #count = 0;

  process([[samples = []]]: ArrayLike<number>[][]): boolean {
    for (let at = 0; at < samples.length; at++) {
      this.#chunk[this.#count++] = samples[at];
      if (this.#count < CHUNK_SAMPLES) continue;
      this.port.postMessage(this.#chunk, [this.#chunk.buffer]);
      this.#chunk = new Float32Array(CHUNK_SAMPLES);
      this.#count = 0;
    }
    return true;
  }
}

registerProcessor(TAP_NAME, Tap);
