// Finds three seconds of speech in what the microphone hears. The model would embed a hiss as readily as a voice.
import type { Hearing, VoiceAdvice, VoiceProblem } from "../types.js";
import { Dropouts } from "./dropouts.js";
import { CLIP_SAMPLES, HOP, spectraOf } from "./features.js";
import { Moments, quantile, type Moment } from "./moments.js";
import { Resampler } from "./resampler.js";
import { soundsLikeVowels } from "./timbre.js";

// Lengths are in moments of 10 ms.
const CLIP = CLIP_SAMPLES / HOP;
const MEMORY = 1200;
/** The advice is about this much of the latest sound. */
const RECENT = 150;
/** Consonants may come this long before their vowel. */
const LEAD = 50;
/** A word begins a little before it rises over the room. */
const SOFT_START = 8;
/** The rest of a longer pause is left out. */
const PAUSE = 50;
const SHORTEST_VOWEL = 4;
/** A rough voice loses its pitch before the vowel is over. */
const ROUGH_END = 15;
const LEAST_VOWELS = 60;
const MOST_CLIPPED_SHARE = 0.1;

// Levels are in decibels.
/** No room is this quiet: the microphone is muted, or still starting. */
const DEAD = -100;
const SOUND_OVER_ROOM = 3;
const VOWEL_OVER_ROOM = 8;
const SPEECH_OVER_ROOM = 14;
const QUIETEST_SPEECH = -48;
const LOUDEST_ROOM = -38;
const METER_RANGE = 60;

const levelsOf = (moments: Moment[]): number[] => moments.map(({ level }) => level);

/** A steady sound, however loud, is the room. */
function roomLevel(moments: Moment[]): number {
  const levels = levelsOf(moments).filter((level) => level > DEAD);
  return quantile(levels, 0.05) ?? DEAD;
}

function vowelsIn(moments: Moment[], room: number): Set<Moment> {
  const vowels = new Set<Moment>();
  let run = 0;
  let end = 0;
  moments.forEach((moment, at) => {
    const isLoud = moment.level > room + VOWEL_OVER_ROOM;
    run = isLoud && moment.hasPitch ? run + 1 : 0;
    if (run === SHORTEST_VOWEL) for (let back = 1; back < run; back++) vowels.add(moments[at - back]);
    if (run >= SHORTEST_VOWEL) end = at + ROUGH_END;
    if (isLoud && at < end) vowels.add(moment);
  });
  return vowels;
}

/** The vowels, with the sounds that lead up to them and the short pauses that follow. */
function speechIn(moments: Moment[], vowels: Set<Moment>, room: number): Moment[] {
  const isSpeech = moments.map(() => false);
  moments.forEach((moment, at) => {
    if (!vowels.has(moment)) return;
    let start = Math.max(0, at - LEAD);
    while (moments[start].level < room + SOUND_OVER_ROOM) start++;
    const softStart = Math.max(0, start - SOFT_START);
    while (start > softStart && moments[start - 1].level > DEAD) start--;
    isSpeech.fill(true, start, at + PAUSE);
  });
  return moments.filter((_, at) => isSpeech[at]);
}

function problemOf(vowels: Moment[], room: number): VoiceProblem | undefined {
  if (vowels.length === 0) return room > LOUDEST_ROOM ? "too_noisy" : "no_speech";
  if (vowels.filter(({ isClipped }) => isClipped).length > MOST_CLIPPED_SHARE * vowels.length) return "too_loud";
  const level = quantile(levelsOf(vowels), 0.9);
  if (level < QUIETEST_SPEECH) return "too_quiet";
  if (level < room + SPEECH_OVER_ROOM) return room > QUIETEST_SPEECH ? "too_noisy" : "too_quiet";
  return undefined;
}

function adviceOn(heard: Moment[], vowels: Set<Moment>, room: number): VoiceAdvice {
  const recent = heard.slice(-RECENT).filter((moment) => vowels.has(moment));
  // The first sounds say little about the room, and the start of a word little about the rest.
  const isEarly = heard.length < RECENT || (recent.length > 0 && recent.length < LEAST_VOWELS / 3);
  const problem = isEarly ? undefined : problemOf(recent, room);
  if (problem && problem !== "no_speech") return problem;
  return vowels.size > 0 ? "keep_going" : "no_speech";
}

function wipe(moments: Moment[]): void {
  for (const { samples } of moments) samples.fill(0);
}

export class Listener {
  /** Three seconds at 16 kHz, once they have been heard. */
  clip: Float32Array | undefined;
  readonly #dropouts: Dropouts;
  readonly #resampler: Resampler;
  readonly #moments = new Moments();
  readonly #heard: Moment[] = [];

  constructor(sampleRate: number) {
    this.#dropouts = new Dropouts(sampleRate);
    this.#resampler = new Resampler(sampleRate);
  }

  /** Takes the next samples, and wipes them. */
  hear(chunk: Float32Array): Hearing {
    const heard = this.#heard;
    const latest = this.#moments.push(this.#resampler.push(this.#dropouts.remove(chunk)));
    heard.push(...latest);
    wipe(heard.splice(0, heard.length - MEMORY));

    const room = roomLevel(heard);
    const vowels = vowelsIn(heard, room);
    const speech = speechIn(heard, vowels, room).slice(0, CLIP);
    if (speech.length === CLIP) {
      this.clip = this.#clipOf(speech, room);
      // What was wrong may be over, so only the oldest second is given up.
      if (!this.clip) wipe(heard.splice(0, heard.indexOf(speech[CLIP / 3])));
    }

    return {
      advice: this.clip ? "keep_going" : adviceOn(heard, vowels, room),
      level: Math.min(1, Math.max(0, ...levelsOf(latest).map((level) => 1 + level / METER_RANGE))),
      progress: this.clip ? 1 : Math.min(speech.length, CLIP - 1) / CLIP,
    };
  }

  wipe(): void {
    wipe(this.#heard.splice(0));
    this.clip?.fill(0);
    this.#moments.wipe();
    this.#resampler.wipe();
  }

  #clipOf(speech: Moment[], earlierRoom: number): Float32Array | undefined {
    // A noise that began after a quiet start must count as the room too.
    const room = Math.max(earlierRoom, roomLevel(speech));
    const vowels = vowelsIn(speech, room);
    if (vowels.size < LEAST_VOWELS || problemOf([...vowels], room)) return undefined;

    const clip = new Float32Array(CLIP_SAMPLES);
    speech.forEach(({ samples }, at) => clip.set(samples, at * HOP));
    const spectra = spectraOf(clip);
    // A frame ends in the second moment after its own.
    const isSpeech = soundsLikeVowels(spectra.filter((_, frame) => vowels.has(speech[frame + 2])));
    for (const energies of spectra) energies.fill(0);
    if (isSpeech) return clip;
    clip.fill(0);
    return undefined;
  }
}
