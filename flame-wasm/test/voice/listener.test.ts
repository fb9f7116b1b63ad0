// What counts as speech, and how sound reaches 16 kHz. None of it needs a browser or the model.
/** @module-tag slow */
import { describe, expect, test } from "vitest";
import { Dropouts } from "../../sdk/voice/worker/dropouts.js";
import { Listener } from "../../sdk/voice/worker/listener.js";
import { Resampler } from "../../sdk/voice/worker/resampler.js";
import { buzz, hiss, inTurn, listenTo, mixed, pulsed, sound, tone, type Wave } from "./sounds.js";

const RATE = 16_000;
const siren: Wave = (time) => 0.3 * Math.sin(2 * Math.PI * (500 * time + 40 * Math.sin(5 * time)));
const inRoom = (wave: Wave) => mixed(wave, hiss(0.002));
const fromSecond =
  (start: number, wave: Wave): Wave =>
  (time) =>
    time < start ? 0 : wave(time);

describe("no clip comes of", () => {
  test.each<[string, Wave, string]>([
    ["silence", () => 0, "no_speech"],
    ["a faint hiss", hiss(0.003), "no_speech"],
    ["a loud hiss", hiss(0.3), "too_noisy"],
    ["a rumble", hiss(0.3, 0.98), "too_noisy"],
    ["a hum of 50 Hz", inRoom(buzz(50, 0.1)), "too_noisy"],
    ["a hum of 120 Hz", inRoom(buzz(120, 0.1)), "too_noisy"],
    ["a tone", tone(220, 0.3), "too_noisy"],
    ["a hum after a dead start", fromSecond(1, buzz(100, 0.1)), "too_noisy"],
  ])("%s, which shows no progress", (_, wave, lastAdvice) => {
    const { clip, hearings, advice } = listenTo(sound(5, RATE, wave), RATE);
    expect([clip, advice.at(-1)]).toEqual([undefined, lastAdvice]);
    expect(Math.max(...hearings.map(({ progress }) => progress))).toBe(0);
  });

  test.each<[string, Wave]>([
    ["bursts of hiss", pulsed(hiss(0.2))],
    ["bursts of rumble", pulsed(hiss(0.2, 0.98))],
    ["beeps", pulsed(tone(440, 0.3))],
    ["beeps of two tones", pulsed(mixed(tone(697, 0.1), tone(1209, 0.1)))],
    ["a buzzer", pulsed(buzz(120, 0.2))],
    ["a siren", pulsed(siren)],
    ["a hum that starts in a quiet room", fromSecond(1, buzz(100, 0.2))],
  ])("%s", (_, wave) => {
    expect(listenTo(sound(7, RATE, inRoom(wave)), RATE).clip).toBeUndefined();
  });
});

test("the listener wipes the samples that it is given, and its meter follows their level", () => {
  const listener = new Listener(48_000);
  const levels = [0.001, 0.03, 0.9].map((size) => {
    const samples = sound(0.1, 48_000, tone(1000, size));
    const { level } = listener.hear(samples);
    expect(samples.every((sample) => sample === 0)).toBe(true);
    return level;
  });
  expect(levels).toEqual([0, expect.closeTo(0.44, 1), expect.closeTo(0.93, 1)]);
});

test.each([
  ["a few zeros are kept", 20, 20],
  ["a dropout is cut out", 480, 0],
  ["a pause is kept", 9600, 9600],
])("%s, even across chunks", (_, zeros, keptZeros) => {
  const around = (count: number) => inTurn(Float32Array.of(1, 2), new Float32Array(count), Float32Array.of(3));
  const dropouts = new Dropouts(48_000);
  const kept = [around(zeros).slice(0, 12), around(zeros).slice(12)].map((chunk) => dropouts.remove(chunk).slice());
  expect(inTurn(...kept)).toEqual(around(keptZeros));
});

describe.each([8000, 16_000, 44_100, 48_000, 96_000])("from %i Hz, in uneven chunks", (rate) => {
  function largestError(hertz: number, expected: Wave) {
    const input = sound(0.2, rate, tone(hertz, 1));
    const resampler = new Resampler(rate);
    const ends = [0, 1, 130, 1001, input.length];
    const output = ends.slice(1).flatMap((end, at) => [...resampler.push(input.slice(ends[at], end))]);
    expect(output.length).toBeGreaterThan(0.19 * RATE);
    // The tone's sudden start rings for a moment.
    return Math.max(...output.map((sample, at) => (at < 100 ? 0 : Math.abs(sample - expected(at / RATE)))));
  }

  test("speech's frequencies are kept", () => {
    for (const hertz of [100, 3000, 7000].filter((hertz) => hertz < rate / 2))
      expect(largestError(hertz, tone(hertz, 1))).toBeLessThan(0.001);
  });

  if (rate > RATE)
    test("higher ones do not fold into them", () => {
      for (const hertz of [9000, 15_000]) expect(largestError(hertz, () => 0)).toBeLessThan(0.001);
    });
});
