// Tells vowels from beeps and buzzes, which also have a pitch and also come and go.
import { BANDS } from "./features.js";
import { quantile } from "./moments.js";

/** Bands on each side of a pure tone that it leaks into. */
const TONE_REACH = 4;
/** Of the energy that lies outside the strongest peak. */
const LEAST_RICHNESS = 0.1;
const GROUP_BANDS = 8;
/** What is 20 dB under the whole may be the room, and so must not count as a change. */
const FAINTEST_SHARE = 0.01;
/** In decibels. */
const LEAST_VARIETY = 1;

const sum = (values: Float32Array): number => values.reduce((total, value) => total + value, 0);

function richnessOf(energies: Float32Array): number {
  const peak = energies.indexOf(Math.max(...energies));
  return 1 - sum(energies.subarray(Math.max(0, peak - TONE_REACH), peak + TONE_REACH + 1)) / sum(energies);
}

/** How far the spectrum's outline usually is from its middle one, whatever the loudness. */
function varietyOf(spectra: Float32Array[]): number {
  let total = 0;
  for (let band = 0; band < BANDS; band += GROUP_BANDS) {
    const shares = spectra.map((energies) => sum(energies.subarray(band, band + GROUP_BANDS)) / sum(energies));
    const decibels = shares.map((share) => 10 * Math.log10(share + FAINTEST_SHARE));
    const middle = quantile(decibels, 0.5);
    const distances = decibels.map((value) => Math.abs(value - middle));
    total += quantile(distances, 0.5);
  }
  return total / (BANDS / GROUP_BANDS);
}

/** Takes the spectra of the moments that have a pitch. */
export function soundsLikeVowels(spectra: Float32Array[]): boolean {
  return quantile(spectra.map(richnessOf), 0.5) >= LEAST_RICHNESS && varietyOf(spectra) >= LEAST_VARIETY;
}
