// Photos as large and as noisy as a phone's. Chromium paints them, many times faster than a loop here would.
import type { Page } from "playwright-core";
import { addNoise } from "../face/degrade.js";
import { paint, toJpeg, type Picture } from "../face/pictures.js";

const GRAIN_SIDE = 512;
const GRAIN_LEVELS = 40;

/** The picture, enlarged to the height of a 4:3 JPEG, with grain in every pixel. */
export async function phonePhoto(page: Page, picture: Picture, height: number): Promise<Buffer> {
  const grain = addNoise(
    paint(GRAIN_SIDE, GRAIN_SIDE, () => 128),
    GRAIN_LEVELS,
  );
  const files = [picture, grain].map((each) => toJpeg(each).toString("base64"));
  const url = await page.evaluate(
    async ([files, height]) => {
      const decode = (base64: string) =>
        createImageBitmap(new Blob([Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0))]));
      const [face, grain] = await Promise.all(files.map(decode));
      const canvas = Object.assign(document.createElement("canvas"), { width: (4 * height) / 3, height });
      const context = canvas.getContext("2d")!;
      context.fillStyle = "gray";
      context.fillRect(0, 0, canvas.width, height);
      context.drawImage(face, (canvas.width - height) / 2, 0, height, height);
      context.globalCompositeOperation = "hard-light";
      context.fillStyle = context.createPattern(grain, "repeat")!;
      context.fillRect(0, 0, canvas.width, height);
      return canvas.toDataURL("image/jpeg", 0.9);
    },
    [files, height] as const,
  );
  return Buffer.from(url.split(",")[1], "base64");
}
