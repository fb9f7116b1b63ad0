/** Two frames of one person, a moment apart, are far more alike than this; two people are far less. */
const SAME_PERSON = 0.5;

export function cosine(a: Float32Array, b: Float32Array): number {
  return a.reduce((sum, value, index) => sum + value * b[index], 0) / (Math.hypot(...a) * Math.hypot(...b));
}

/** The embeddings of one capture. */
export class FrameSet {
  #embeddings: Float32Array[] = [];

  get size(): number {
    return this.#embeddings.length;
  }

  /** Starts again if someone else has stepped in: the mean of two faces would match both. */
  add(embedding: Float32Array): void {
    if (this.#embeddings.some((earlier) => cosine(earlier, embedding) < SAME_PERSON)) this.#embeddings = [];
    this.#embeddings.push(embedding);
  }

  /** Keeps the model's own scale, in which a collection's `center` is given. */
  mean(): Float32Array {
    return this.#embeddings[0].map(
      (_, index) => this.#embeddings.reduce((sum, each) => sum + each[index], 0) / this.size,
    );
  }
}
