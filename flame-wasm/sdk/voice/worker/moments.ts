// Cuts sound into moments of 10 ms, and measures each.
import { HOP } from "./features.js";

export interface Moment {
  samples: Float32Array;
  /** In decibels below full scale, without rumble. */
  level: number;
  /** It repeats at a pitch that a voice could have. So do a hum and a tone. */
  hasPitch: boolean;
  isClipped: boolean;
}

const FULL_SCALE = 0.98;
const LEAST_CLIPPED_SAMPLES = 3;
/** Of a filter that takes away what is under about 130 Hz. */
const RUMBLE_POLE = 0.95;
/** Pitch is sought at 4 kHz, in the last 40 ms, from 62 to 500 Hz. */
const THINNING = 4;
const PITCH_SAMPLES = 160;
const [SHORTEST_PERIOD, LONGEST_PERIOD] = [8, 64];
const LEAST_CORRELATION = 0.5;

function hasPitch(recent: Float32Array): boolean {
  // Any dull noise is like itself a little later. Only a wave is first unlike itself, and then like itself again.
  let wasUnlike = false;
  for (let lag = 1; lag <= LONGEST_PERIOD; lag++) {
    let product = 0;
    let energy = 0;
    for (let at = lag; at < PITCH_SAMPLES; at++) {
      product += recent[at] * recent[at - lag];
      energy += (recent[at] * recent[at] + recent[at - lag] * recent[at - lag]) / 2;
    }
    wasUnlike ||= product < 0;
    if (wasUnlike && lag >= SHORTEST_PERIOD && product > LEAST_CORRELATION * energy) return true;
  }
  return false;
}

export class Moments {
  readonly #recent = new Float32Array(PITCH_SAMPLES);
  #samples = new Float32Array(HOP);
  #count = 0;
  #rumble = 0;
  #lastEnergy = 0;

  /** Gives the moments that `sound` completes, and wipes it. */
  push(sound: Float32Array): Moment[] {
    const moments: Moment[] = [];
    for (let at = 0; at < sound.length; at++) {
      this.#samples[this.#count++] = sound[at];
      if (this.#count < HOP) continue;
      moments.push(this.#measure(this.#samples));
      this.#samples = new Float32Array(HOP);
      this.#count = 0;
    }
    sound.fill(0);
    return moments;
  }

  wipe(): void {
    this.#recent.fill(0);
    this.#samples.fill(0);
  }

  #measure(samples: Float32Array): Moment {
    const newest = PITCH_SAMPLES - HOP / THINNING;
    this.#recent.copyWithin(0, HOP / THINNING).fill(0, newest);
    let energy = 0;
    let clipped = 0;
    for (let at = 0; at < HOP; at++) {
      this.#rumble = RUMBLE_POLE * this.#rumble + (1 - RUMBLE_POLE) * samples[at];
      const value = samples[at] - this.#rumble;
      this.#recent[newest + Math.floor(at / THINNING)] += value;
      energy += value * value;
      if (Math.abs(samples[at]) >= FULL_SCALE) clipped++;
    }
    // Two moments hold a whole period of the lowest hum, whose level then stays steady.
    const level = 10 * Math.log10((energy + this.#lastEnergy) / (2 * HOP) + 1e-12);
    this.#lastEnergy = energy;
    return { samples, level, hasPitch: hasPitch(this.#recent), isClipped: clipped >= LEAST_CLIPPED_SAMPLES };
  }
}

export function quantile(values: number[], share: number): number {
  return Float64Array.from(values).sort()[Math.floor(share * (values.length - 1))];
}
