/** A repeatable vector of 32-bit floats between -1 and 1. Different seeds are nearly orthogonal. */
export function vectorOf(seed: number, dim = 128): Float32Array {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return Float32Array.from({ length: dim }, () => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    return Math.imul(state ^ (state >>> 15), 0x85ebca6b) / 2 ** 31;
  });
}

/** Another sample of the same face: cosine about 0.96. */
export function near(vector: Float32Array): Float32Array {
  const noise = vectorOf(-7, vector.length);
  return vector.map((value, index) => value + 0.3 * noise[index]);
}
