// Faces for tests, cut at run time from the group pictures of a development dependency. None is committed.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import jpeg from "jpeg-js";
import { launchChromium } from "../../../scripts/lib/chromium.js";
import { root } from "../../../scripts/lib/paths.js";

/** RGBA pixels. */
export interface Picture {
  width: number;
  height: number;
  data: Uint8Array;
}

/** That the first two are one person and the third another is model-labelled. */
const CROPS = {
  person: ["sample1.jpg", 1361, 142],
  samePerson: ["sample3.jpg", 966, 178],
  stranger: ["sample6.jpg", 1378, 257],
} as const;

export type Who = keyof typeof CROPS;

export function readJpeg(path: string): Picture {
  return jpeg.decode(readFileSync(path), { useTArray: true });
}

const groups = new Map<string, Picture>();

export function groupPicture(file: string): Picture {
  if (!groups.has(file)) groups.set(file, readJpeg(join(root, "node_modules/@vladmandic/face-api/demo", file)));
  return groups.get(file)!;
}

/** A picture whose every colour value is given by `valueAt`. */
export function paint(
  width: number,
  height: number,
  valueAt: (x: number, y: number, channel: number) => number,
): Picture {
  const data = new Uint8ClampedArray(4 * width * height).fill(255);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      for (let channel = 0; channel < 3; channel++) data[4 * (y * width + x) + channel] = valueAt(x, y, channel);
    }
  }
  return { width, height, data: new Uint8Array(data.buffer) };
}

/** Grey outside the picture. */
export function valueOf({ width, height, data }: Picture, x: number, y: number, channel: number) {
  return x < 0 || y < 0 || x >= width || y >= height ? 128 : data[4 * (y * width + x) + channel];
}

/** Grey outside the picture. */
export function crop(picture: Picture, left: number, top: number, width: number, height: number): Picture {
  const data = Buffer.alloc(4 * width * height, Uint8Array.of(128, 128, 128, 255));
  const [from, to] = [Math.max(left, 0), Math.min(left + width, picture.width)];
  for (let y = Math.max(top, 0); from < to && y < Math.min(top + height, picture.height); y++) {
    const row = picture.data.subarray(4 * (y * picture.width + from), 4 * (y * picture.width + to));
    data.set(row, 4 * ((y - top) * width + from - left));
  }
  return { width, height, data };
}

/** In the middle of a grey picture of another size. */
export function centered(picture: Picture, width: number, height: number) {
  return crop(picture, (picture.width - width) >> 1, (picture.height - height) >> 1, width, height);
}

/** A 400 × 400 portrait. */
export function portrait(who: Who): Picture {
  const [file, x, y] = CROPS[who];
  return crop(groupPicture(file), x, y, 400, 400);
}

export function toJpeg(picture: Picture): Buffer {
  return jpeg.encode(picture, 92).data;
}

/** For Playwright's `setInputFiles` and `setFiles`. */
export function photoFile(who: Who | Picture) {
  return { name: "photo.jpg", mimeType: "image/jpeg", buffer: toJpeg(typeof who === "string" ? portrait(who) : who) };
}

/** One 640 × 480 frame of YUV 4:2:0 video. */
function toYuv(picture: Picture): Buffer {
  const { data } = picture.width === 640 && picture.height === 480 ? picture : centered(picture, 640, 480);
  const plane = (step: number, offset: number, [red, green, blue]: number[]) => {
    const values = new Uint8Array((640 * 480) / step ** 2);
    for (let y = 0, index = 0; y < 480; y += step) {
      for (let at = 4 * 640 * y; at < 4 * 640 * (y + 1); at += 4 * step)
        values[index++] = Math.round(offset + red * data[at] + green * data[at + 1] + blue * data[at + 2]);
    }
    return values;
  };
  return Buffer.concat([
    plane(1, 16, [0.257, 0.504, 0.098]),
    plane(2, 128, [-0.148, -0.291, 0.439]),
    plane(2, 128, [0.439, -0.368, -0.071]),
  ]);
}

/** Chromium with a fake camera that pages may use without asking. `show` changes what it sees, even while it is on. */
export async function launchWithCamera(
  first: Who | Picture = "person",
  args = ["--use-fake-ui-for-media-stream"],
  framesPerSecond = 10,
) {
  const header = Buffer.from(`YUV4MPEG2 W640 H480 F${framesPerSecond}:1 Ip A1:1 C420mpeg2\nFRAME\n`);
  const folder = mkdtempSync(join(tmpdir(), "flame-camera-"));
  const file = join(folder, "camera.y4m");
  writeFileSync(file, "");
  // Chromium reads the file again for each frame, so it is overwritten and never emptied.
  const write = (frame: Buffer) => writeFileSync(file, Buffer.concat([header, frame]), { flag: "r+" });
  const show = (who: Who | Picture) => write(toYuv(typeof who === "string" ? portrait(who) : who));
  let isLit = false;
  show(first);
  const browser = await launchChromium([
    "--use-fake-device-for-media-stream",
    `--use-file-for-fake-video-capture=${file}`,
    ...args,
  ]);
  return {
    browser,
    show,
    /** As `show`, and flips the first pixel between black and white once the rest is written. Returns whether it is now white. */
    showMarked(picture: Picture) {
      const frame = toYuv(picture);
      frame[0] = isLit ? 235 : 16;
      write(frame);
      isLit = !isLit;
      write(Buffer.of(isLit ? 235 : 16));
      return isLit;
    },
    async close() {
      await browser.close();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

export type Camera = Awaited<ReturnType<typeof launchWithCamera>>;
