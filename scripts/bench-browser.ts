import { cpus } from "node:os";
import { build } from "esbuild";
import type * as Wasm from "../flame-wasm/sdk/wasm.js";
import type { readEmbedding } from "../flame-wasm/sdk/embedding.js";
import { buildWasm } from "./build-wasm.js";
import { launchChromium } from "./lib/chromium.js";
import { root } from "./lib/paths.js";
import { main } from "./lib/run.js";
import { ensureChromium } from "./lib/system.js";

declare const sdk: typeof Wasm & { readEmbedding: typeof readEmbedding };

const SOURCE = 'export * from "./flame-wasm/sdk/wasm.js"; export * from "./flame-wasm/sdk/embedding.js";';
const PLAN = { dim: 512, batches: 51, callsPerBatch: 500 };

/** Runs in the page. Its clock ticks in 0.1 ms, so calls are timed in batches. */
async function measure({
  dim,
  batches,
  callsPerBatch,
}: typeof PLAN): Promise<{ loadMs: number; firstMs: number; callMs: number[] }> {
  const embedding = Float32Array.from({ length: dim }, () => Math.random() - 0.5);
  const seed = crypto.getRandomValues(new Uint8Array(16));
  const beforeLoad = performance.now();
  await sdk.loadWasm();
  const loadMs = performance.now() - beforeLoad;

  const [firstMs, ...callMs] = [1, ...Array<number>(batches).fill(callsPerBatch)].map((calls) => {
    const started = performance.now();
    for (let call = 0; call < calls; call++) {
      const template = sdk.normalise({ dim, metric: "cosine" }, sdk.readEmbedding(embedding));
      template.share(seed);
      template.free();
    }
    return (performance.now() - started) / calls;
  });
  return { loadMs, firstMs, callMs };
}

await main(async () => {
  await ensureChromium();
  await buildWasm();
  const bundle = await build({
    stdin: { contents: SOURCE, resolveDir: root },
    bundle: true,
    format: "iife",
    globalName: "sdk",
    write: false,
  });
  const browser = await launchChromium();
  try {
    const page = await browser.newPage();
    await page.addScriptTag({ content: bundle.outputFiles[0].text });
    const { loadMs, firstMs, callMs } = await page.evaluate(measure, PLAN);
    callMs.sort((a, b) => a - b);
    console.log(
      `Normalise, extend and share at ${PLAN.dim} dimensions, Chromium ${browser.version()}, ${cpus()[0]?.model}`,
    );
    console.log(
      `  median       ${callMs[PLAN.batches >> 1].toFixed(4)} ms a call (${PLAN.batches} batches of ${PLAN.callsPerBatch})`,
    );
    console.log(`  best, worst  ${callMs[0].toFixed(4)}, ${callMs[PLAN.batches - 1].toFixed(4)} ms`);
    console.log(`  first call   ${firstMs.toFixed(1)} ms, after ${loadMs.toFixed(1)} ms to load the module`);
  } finally {
    await browser.close();
  }
});
