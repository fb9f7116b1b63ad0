// `npm run bench:login`: a returning user's login through <flame-login>, with today's package and with release 0.2's.
import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { cpus, tmpdir } from "node:os";
import { basename, join } from "node:path";
import type { FlameClient } from "flame-auth/server";
import type { Browser } from "playwright-core";
import { launchWithCamera } from "../flame-wasm/test/face/pictures.js";
import { listen } from "../flame-wasm/test/support/web.js";
import { buildPackage } from "../scripts/build-package.js";
import { buildServer } from "../scripts/build-server.js";
import { root } from "../scripts/lib/paths.js";
import { spawnFlameDev, stopProcess } from "../scripts/lib/processes.js";
import { main, SetupError, together } from "../scripts/lib/run.js";
import { ensureChromium } from "../scripts/lib/system.js";
import { buildRelease } from "./support/build-release.js";
import { RELEASES } from "./support/releases.js";

const ROUNDS = 9;
const OLD = RELEASES.find(({ name }) => name === "0.2")!;
const MOMENTS = ["ready", "guidance", "embedding", "result"] as const;

/** Milliseconds from the start of an attempt to the first event of each kind. */
type Times = Record<(typeof MOMENTS)[number], number>;

/** Runs in the page. Nothing has touched the element, so nothing is loaded beforehand. */
async function attempt(): Promise<{ times: Times; outcome: string | undefined }> {
  const login = document.querySelector("flame-login")!;
  const times = {} as Times;
  const started = performance.now();
  for (const name of ["guidance", "embedding", "result"] as const)
    login.addEventListener(`flame-${name}`, () => (times[name] ??= performance.now() - started));
  login.addEventListener("flame-progress", ({ detail }) => {
    if (detail.stage === "ready") times.ready ??= performance.now() - started;
  });
  return { outcome: (await login.start())?.outcome, times };
}

/** A site of its own for one package, which compresses nothing, and a user who has enrolled there. */
async function openSite(browser: Browser, client: FlameClient, subject: string, folder: string) {
  let kind: "enroll" | "verify" = "enroll";
  let session = "";
  let bytes = 0;

  async function answer(path: string): Promise<[string, string | Buffer]> {
    if (path === "/finish") return ["application/json", JSON.stringify(await client.redeem(session))];
    if (path === "/begin") {
      const { id, client_token } = await client.createSession("faces", { kind, subject });
      session = id;
      return ["application/json", JSON.stringify({ client_token })];
    }
    if (path.startsWith("/flame/")) {
      const file = await readFile(join(folder, "dist/assets", basename(path)));
      bytes += file.length;
      return [path.endsWith(".js") ? "text/javascript" : "application/octet-stream", file];
    }
    const mode = kind === "enroll" ? "enroll" : "login";
    const element = `<flame-login mode="${mode}" begin-url="/begin" finish-url="/finish"></flame-login>`;
    return ["text/html", `<!doctype html><script type="module" src="/flame/flame-login.js"></script>${element}`];
  }

  const server = await listen(async (request, response) => {
    const [type, body] = await answer(new URL(request.url!, "http://localhost").pathname);
    response.writeHead(200, { "content-type": type }).end(body);
  });
  const profile = await browser.newContext({ permissions: ["camera"] });

  async function visit(expected: string): Promise<Times> {
    const page = await profile.newPage();
    await page.goto(server.url);
    const { times, outcome } = await page.evaluate(attempt);
    await page.close();
    if (outcome !== expected) throw new SetupError(`An attempt with ${subject} ended as ${outcome}, not ${expected}.`);
    return times;
  }

  await visit("enrolled");
  kind = "verify";
  return {
    subject,
    firstVisitBytes: bytes,
    logins: [] as Times[],
    logIn: () => visit("accepted"),
    close: server.close,
  };
}

function median(logins: Times[], moment: keyof Times): number {
  return Math.round(logins.map((times) => times[moment]).sort((a, b) => a - b)[logins.length >> 1]);
}

async function compare(browser: Browser, client: FlameClient): Promise<void> {
  await client.createCollection({ id: "faces", preset: "sface", devices: { mode: "required" } });
  const sites = [await openSite(browser, client, OLD.name, OLD.folder), await openSite(browser, client, "today", root)];
  for (let round = 0; round < ROUNDS; round++) {
    for (const site of sites) site.logins.push(await site.logIn());
  }
  await Promise.all(sites.map((site) => site.close()));

  console.log(`Medians of ${ROUNDS} logins on a fresh page, in ms. Chromium ${browser.version()}, ${cpus()[0]?.model}`);
  const rows = sites.map(({ subject, logins, firstVisitBytes }) => ({
    package: subject,
    ...Object.fromEntries(MOMENTS.map((moment) => [moment, median(logins, moment)])),
    "first visit, MB": Number((firstVisitBytes / 1e6).toFixed(2)),
  }));
  console.table(rows);
  const [before, now] = sites.map(({ logins }) => median(logins, "result"));
  console.log(`Today's login is ${(before / now).toFixed(2)} times as fast.`);
}

await main(async () => {
  await ensureChromium();
  await together(buildPackage(), buildServer());
  await buildRelease(OLD);
  // The package exists only now.
  const { FlameClient } = await import("flame-auth/server");

  const dataDir = mkdtempSync(join(tmpdir(), "flame-bench-"));
  const apiKey = randomBytes(32).toString("base64url");
  const flame = await spawnFlameDev({ port: 0, dataDir, apiKey, onLog: () => undefined });
  const camera = await launchWithCamera();
  try {
    await compare(camera.browser, new FlameClient({ url: flame.url, apiKey, onNotice: () => undefined }));
  } finally {
    await Promise.all([camera.close(), stopProcess(flame.child)]);
    rmSync(dataDir, { recursive: true, force: true });
  }
});
// A site that failed half-way would keep the process alive.
process.exit();
