// The model's input: Kaldi's log mel filterbank of three seconds, less each band's mean.
export const SAMPLE_RATE = 16_000;
export const CLIP_SAMPLES = 3 * SAMPLE_RATE;
export const BANDS = 80;
/** From one frame to the next: 10 ms. */
export const HOP = 160;
const FRAME_SAMPLES = 400;
export const FRAMES = Math.floor((CLIP_SAMPLES - FRAME_SAMPLES) / HOP) + 1;

const FFT_SIZE = 512;
const PRE_EMPHASIS = 0.97;
const LOWEST_HZ = 20;
const LEAST_ENERGY = 2 ** -23;

function table(length: number, valueAt: (index: number) => number): Float64Array {
  return Float64Array.from({ length }, (_, index) => valueAt(index));
}

const mel = (hertz: number): number => 1127 * Math.log1p(hertz / 700);
const BAND_MELS = (mel(SAMPLE_RATE / 2) - mel(LOWEST_HZ)) / (BANDS + 1);
/** Where each bin lies among the bands' peaks. At 2.25, it gives three quarters to band 2 and the rest to band 3. */
const PLACES = table(FFT_SIZE / 2, (bin) => (mel((bin * SAMPLE_RATE) / FFT_SIZE) - mel(LOWEST_HZ)) / BAND_MELS - 1);
const WINDOW = table(FRAME_SAMPLES, (index) => Math.sin((Math.PI * index) / (FRAME_SAMPLES - 1)) ** 1.7);
const COSINES = table(FFT_SIZE / 2, (index) => Math.cos((2 * Math.PI * index) / FFT_SIZE));
const SINES = table(FFT_SIZE / 2, (index) => -Math.sin((2 * Math.PI * index) / FFT_SIZE));
const REVERSED = Uint16Array.from({ length: FFT_SIZE }, (_, index) =>
  parseInt([...(FFT_SIZE + index).toString(2).slice(1)].reverse().join(""), 2),
);

/** In place. It leaves bin k at the place whose bits are those of k, reversed. */
function fourier(real: Float64Array, imaginary: Float64Array): void {
  for (let half = FFT_SIZE / 2, stride = 1; half >= 1; half /= 2, stride *= 2) {
    for (let start = 0; start < FFT_SIZE; start += 2 * half) {
      for (let offset = 0; offset < half; offset++) {
        const low = start + offset;
        const high = low + half;
        const realGap = real[low] - real[high];
        const imaginaryGap = imaginary[low] - imaginary[high];
        real[low] += real[high];
        imaginary[low] += imaginary[high];
        real[high] = realGap * COSINES[offset * stride] - imaginaryGap * SINES[offset * stride];
        imaginary[high] = realGap * SINES[offset * stride] + imaginaryGap * COSINES[offset * stride];
      }
    }
  }
}

/** The energy in each band, for each frame of a clip. */
export function spectraOf(clip: Float32Array): Float32Array[] {
  const real = new Float64Array(FFT_SIZE);
  const imaginary = new Float64Array(FFT_SIZE);
  return Array.from({ length: FRAMES }, (_, frame) => {
    const samples = clip.subarray(frame * HOP, frame * HOP + FRAME_SAMPLES);
    const mean = samples.reduce((sum, sample) => sum + sample) / FRAME_SAMPLES;
    for (let at = 0; at < FRAME_SAMPLES; at++)
      real[at] = (samples[at] - mean - PRE_EMPHASIS * (samples[Math.max(at - 1, 0)] - mean)) * WINDOW[at];
    fourier(real, imaginary);

    const energies = new Float32Array(BANDS);
    for (let bin = 0; bin < PLACES.length; bin++) {
      const power = real[REVERSED[bin]] ** 2 + imaginary[REVERSED[bin]] ** 2;
      const below = Math.floor(PLACES[bin]);
      const share = PLACES[bin] - below;
      if (below >= 0) energies[below] += (1 - share) * power;
      if (below >= -1 && below + 1 < BANDS) energies[below + 1] += share * power;
    }
    real.fill(0);
    imaginary.fill(0);
    return energies;
  });
}

/** Band by band, each with all its frames. */
export function featuresOf(clip: Float32Array): Float32Array {
  const spectra = spectraOf(clip);
  const features = new Float32Array(BANDS * FRAMES);
  for (let band = 0; band < BANDS; band++) {
    const row = features.subarray(band * FRAMES, (band + 1) * FRAMES);
    spectra.forEach((energies, frame) => (row[frame] = Math.log(Math.max(energies[band], LEAST_ENERGY))));
    const mean = row.reduce((sum, value) => sum + value) / FRAMES;
    row.forEach((value, frame) => (row[frame] = value - mean));
  }
  for (const energies of spectra) energies.fill(0);
  return features;
}
