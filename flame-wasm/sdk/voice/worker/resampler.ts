// Brings the microphone's sound to the model's rate, through a windowed sinc.
import { SAMPLE_RATE } from "./features.js";

/** On each side of the filter. With these, it falls from 7.4 kHz to 8.6 kHz. */
const ZERO_CROSSINGS = 32;

export class Resampler {
  readonly #rate: number;
  /** As a share of the highest frequency that the input can hold. */
  readonly #cutoff: number;
  /** Input samples on each side of an output sample. */
  readonly #reach: number;
  readonly #filters = new Map<number, Float32Array>();
  #waiting: Float32Array;
  /** Where the next output's filter starts in `#waiting`, in 16,000ths of a sample. */
  #position = 0;

  constructor(rate: number) {
    this.#rate = Math.round(rate);
    this.#cutoff = Math.min(1, SAMPLE_RATE / rate);
    this.#reach = Math.ceil(ZERO_CROSSINGS / this.#cutoff);
    this.#waiting = new Float32Array(this.#reach - 1);
  }

  /** Gives as much as can be known so far, and wipes `chunk`. */
  push(chunk: Float32Array): Float32Array {
    const input = new Float32Array(this.#waiting.length + chunk.length);
    input.set(this.#waiting);
    input.set(chunk, this.#waiting.length);
    const room = (input.length - 2 * this.#reach + 1) * SAMPLE_RATE - this.#position;
    const output = new Float32Array(Math.max(0, Math.ceil(room / this.#rate)));
    for (let index = 0; index < output.length; index++, this.#position += this.#rate) {
      const start = Math.floor(this.#position / SAMPLE_RATE);
      const filter = this.#filterAt(this.#position % SAMPLE_RATE);
      let sum = 0;
      for (let tap = 0; tap < filter.length; tap++) sum += filter[tap] * input[start + tap];
      output[index] = sum;
    }

    this.wipe();
    this.#waiting = input.slice(Math.floor(this.#position / SAMPLE_RATE));
    this.#position %= SAMPLE_RATE;
    input.fill(0);
    chunk.fill(0);
    return output;
  }

  wipe(): void {
    this.#waiting.fill(0);
  }

  #filterAt(phase: number): Float32Array {
    const known = this.#filters.get(phase);
    if (known) return known;
    const filter = Float32Array.from({ length: 2 * this.#reach }, (_, tap) => {
      const distance = tap - (this.#reach - 1) - phase / SAMPLE_RATE;
      const angle = Math.PI * distance * this.#cutoff;
      const edge = (Math.PI * distance) / this.#reach;
      const blackman = 0.42 + 0.5 * Math.cos(edge) + 0.08 * Math.cos(2 * edge);
      return this.#cutoff * (angle === 0 ? 1 : Math.sin(angle) / angle) * blackman;
    });
    this.#filters.set(phase, filter);
    return filter;
  }
}
