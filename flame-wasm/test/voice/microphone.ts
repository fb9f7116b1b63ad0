// Chromium with a fake microphone beside its fake camera.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Page } from "playwright-core";
import { launchWithCamera } from "../face/pictures.js";
import { clipNamed, decode } from "./clips.js";
import { inTurn, toWav } from "./sounds.js";

export async function launchWithMicrophone(args = ["--use-fake-ui-for-media-stream"]) {
  const folder = mkdtempSync(join(tmpdir(), "flame-microphone-"));
  const file = join(folder, "microphone.wav");
  /** Chromium reads the file whenever the microphone opens, and plays it in a loop. */
  const play = (samples: Float32Array, rate = 48_000) => writeFileSync(file, toWav(samples, rate));
  play(new Float32Array(48_000));
  const camera = await launchWithCamera("person", [`--use-file-for-fake-audio-capture=${file}`, ...args]);
  let decoder: Page | undefined;
  return {
    browser: camera.browser,
    play,
    /** A real clip, after a pause in which the page can connect to the microphone. */
    async speak(name: string, rate = 48_000) {
      decoder ??= await camera.browser.newPage();
      play(inTurn(new Float32Array(rate), await decode(decoder, clipNamed(name), rate)), rate);
    },
    async close() {
      await camera.close();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

export type Microphone = Awaited<ReturnType<typeof launchWithMicrophone>>;
