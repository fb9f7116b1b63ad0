// Real voices from FLAME_VOICES_DIR, with the embeddings that the model's reference gives for them.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Page } from "playwright-core";

export const VOICES_DIR = process.env.FLAME_VOICES_DIR;
export const NO_VOICES = "FLAME_VOICES_DIR is not set";
const DIM = 192;

export interface Clip {
  name: string;
  file: string;
  reference: Float32Array;
}

export function listClips(): Clip[] {
  const rows = readFileSync(join(VOICES_DIR!, "labels.csv"), "utf8").trim().split(/\r?\n/).slice(1);
  // The numbers follow the file's header.
  const npy = readFileSync(join(VOICES_DIR!, "campplus192.npy"));
  const all = new Float32Array(new Uint8Array(npy.subarray(npy.length - 4 * DIM * rows.length)).buffer);
  return rows.flatMap((row, index) => {
    const file = row.split(",").at(-1)!;
    const reference = all.subarray(index * DIM, (index + 1) * DIM);
    return file ? [{ name: file.replace(/^clips\/|\.flac$/g, ""), file: join(VOICES_DIR!, file), reference }] : [];
  });
}

export function clipNamed(name: string): Clip {
  return listClips().find((clip) => clip.name === name)!;
}

/** Chromium decodes the FLAC and changes its rate, so none of our code has a hand in it. */
export async function decode(page: Page, { file }: Clip, rate: number): Promise<Float32Array> {
  const base64 = await page.evaluate(
    async ([flac, rate]) => {
      const context = new OfflineAudioContext(1, 1, rate);
      const sound = await context.decodeAudioData(Uint8Array.fromBase64(flac).buffer);
      return new Uint8Array(sound.getChannelData(0).buffer).toBase64();
    },
    [readFileSync(file, "base64"), rate] as const,
  );
  return new Float32Array(new Uint8Array(Buffer.from(base64, "base64")).buffer);
}
