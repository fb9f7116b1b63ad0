// Made-up sounds, and a way to play any sound to the listener.
import { Listener } from "../../sdk/voice/worker/listener.js";

/** Gives the sample at a time in seconds. */
export type Wave = (time: number) => number;

export function sound(seconds: number, rate: number, wave: Wave): Float32Array {
  const samples = new Float32Array(Math.round(seconds * rate));
  for (let at = 0; at < samples.length; at++) samples[at] = wave(at / rate);
  return samples;
}

export function inTurn(...sounds: Float32Array[]): Float32Array {
  return new Float32Array(new Uint8Array(Buffer.concat(sounds.map((each) => new Uint8Array(each.buffer)))).buffer);
}

/** Seeded. A `dullness` near 1 makes it a rumble. */
export function hiss(size: number, dullness = 0): Wave {
  let [state, last] = [1, 0];
  return () => {
    state = (state * 48271) % 2147483647;
    last = dullness * last + Math.sqrt(1 - dullness ** 2) * (state / 2 ** 30 - 1);
    return size * last;
  };
}

export const tone =
  (hertz: number, size: number): Wave =>
  (time) =>
    size * Math.sin(2 * Math.PI * hertz * time);

/** With all its overtones. */
export const buzz =
  (hertz: number, size: number): Wave =>
  (time) =>
    size * (2 * ((hertz * time) % 1) - 1);

export const mixed =
  (...waves: Wave[]): Wave =>
  (time) =>
    waves.reduce((sum, wave) => sum + wave(time), 0);

/** On and off at the pace of syllables. */
export const pulsed =
  (wave: Wave): Wave =>
  (time) =>
    time % 0.4 < 0.25 ? wave(time) : 0;

export function listenTo(samples: Float32Array, rate: number) {
  const listener = new Listener(rate);
  const step = Math.round(rate / 10);
  const hearings = [];
  for (let at = 0; at < samples.length && !listener.clip; at += step)
    hearings.push(listener.hear(samples.slice(at, at + step)));
  return { listener, clip: listener.clip, hearings, advice: hearings.map(({ advice }) => advice) };
}

export function toWav(samples: Float32Array, rate: number): Buffer {
  const data = Buffer.from(Int16Array.from(samples, (sample) => Math.round(32767 * sample)).buffer);
  const number = (value: number, bytes: number) => Buffer.from(Uint32Array.of(value).buffer, 0, bytes);
  const chunk = (name: string, ...parts: Buffer[]) =>
    Buffer.concat([Buffer.from(name), number(Buffer.concat(parts).length, 4), ...parts]);
  // Whole numbers in one channel, of 16 bits each.
  const format = [number(1, 2), number(1, 2), number(rate, 4), number(2 * rate, 4), number(2, 2), number(16, 2)];
  return chunk("RIFF", Buffer.from("WAVE"), chunk("fmt ", ...format), chunk("data", data));
}
