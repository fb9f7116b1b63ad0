// ONNX Runtime Web reserves a shared memory of up to 4 GiB, which iPhones are reported to refuse, and has no option for less.
import { readFileSync } from "node:fs";
import type { Plugin } from "esbuild";

const PAGE_BYTES = 2 ** 16;
const MAX_BYTES = 256 * 2 ** 20;
const RESERVATION = "maximum:65536,shared:!0";

export const capMemory: Plugin = {
  name: "cap-memory",
  setup(bundler) {
    let places = 0;
    bundler.onLoad({ filter: /onnxruntime-web.*\.mjs$/ }, ({ path }) => {
      const parts = readFileSync(path, "utf8").split(RESERVATION);
      places += parts.length - 1;
      return { contents: parts.join(`maximum:${MAX_BYTES / PAGE_BYTES},shared:!0`) };
    });
    bundler.onEnd(() => ({
      errors: places === 1 ? [] : [{ text: `onnxruntime-web has "${RESERVATION}" in ${places} places, not one.` }],
    }));
  },
};
