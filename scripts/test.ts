// `npm test`, and with --slow `npm run test:slow`.
import { buildPackage } from "./build-package.js";
import { main, say, SetupError, together } from "./lib/run.js";
import {
  ensureChromium,
  ensureNginx,
  ensureOpenssl,
  ensurePgbouncer,
  ensurePostgres,
  ensurePromtool,
  ensureSystemd,
} from "./lib/system.js";
import { buildVoiceAssets } from "./models/build-voice.js";
import { buildRustTests, runRustTests } from "./suites/rust.js";
import { reportSkips } from "./suites/skips.js";
import { runWebTests } from "./suites/web.js";

const slow = process.argv.includes("--slow");
const advice: string[] = [];

/** Whether all these programs are there now. Only root can install them. */
async function obtain(...programs: (() => Promise<void>)[]): Promise<boolean> {
  const before = advice.length;
  for (const ensure of programs) {
    await ensure().catch((error: unknown) => {
      if (!(error instanceof SetupError)) throw error;
      advice.push(error.message);
    });
  }
  return advice.length === before;
}

async function obtainPrograms(): Promise<{ hasChromium: boolean; hasPrograms: boolean }> {
  const hasChromium = await obtain(ensureChromium);
  const forSlowTests = slow ? [ensureSystemd, ensurePgbouncer, ensurePromtool] : [];
  const hasPrograms = await obtain(ensurePostgres, ensureNginx, ensureOpenssl, ...forSlowTests);
  return { hasChromium, hasPrograms };
}

await main(async () => {
  const [{ hasChromium, hasPrograms }] = await together(obtainPrograms(), buildPackage(), buildRustTests());
  if (slow) await buildVoiceAssets();
  const skips = [...(await runRustTests({ slow, hasPrograms })), ...(await runWebTests({ slow, hasChromium }))];
  advice.forEach((line) => say(line));
  reportSkips(skips);
});
