// When a busy machine is late with the microphone's sound, the browser puts zeros in its place. The model takes those
// for a trait of the voice, so they are cut out.

/** In seconds. Fewer zeros occur in quiet sound, and more are a pause or a muted microphone. */
const SHORTEST = 0.002;
const LONGEST = 0.1;

export class Dropouts {
  readonly #shortest: number;
  readonly #longest: number;
  /** The zeros since the last sound. They are held back while they may be a dropout. */
  #zeros = 0;

  constructor(rate: number) {
    this.#shortest = Math.round(SHORTEST * rate);
    this.#longest = Math.round(LONGEST * rate);
  }

  /** Gives the sound without its dropouts, and wipes `chunk`. */
  remove(chunk: Float32Array): Float32Array {
    const kept = new Float32Array(this.#longest + chunk.length);
    let count = 0;
    for (const sample of chunk) {
      if (sample !== 0) {
        if (this.#zeros < this.#shortest) count += this.#zeros;
        kept[count++] = sample;
        this.#zeros = 0;
        continue;
      }
      this.#zeros++;
      if (this.#zeros === this.#longest) count += this.#longest;
      if (this.#zeros > this.#longest) count++;
    }
    chunk.fill(0);
    return kept.subarray(0, count);
  }
}
