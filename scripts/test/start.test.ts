// `npm start`, as typed in a terminal.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../../flame-wasm/test/support/flame.js";
import { listen } from "../../flame-wasm/test/support/web.js";
import { newFace, Visitor } from "../../web-demo/test/visitor.js";
import { flameBinary, root } from "../lib/paths.js";
import { hasExited, tryPort } from "../lib/processes.js";

function newHome(): string {
  const home = mkdtempSync(join(tmpdir(), "flame-home-"));
  onTestFinished(() => rmSync(home, { recursive: true, force: true }));
  return home;
}

function npmStart(home: string, port: number | string) {
  // A process group of its own, since Ctrl-C goes to a whole group.
  const child = spawn("npm", ["start"], {
    cwd: root,
    env: { ...process.env, FLAME_BIN: flameBinary, FLAME_HOME: home, PORT: String(port) },
    detached: true,
  });
  let printed = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (printed += text));
  const ended = once(child, "close").then(([status]) => ({ status, printed }));
  function pressCtrlC() {
    if (!hasExited(child)) process.kill(-child.pid!, "SIGINT");
    return ended;
  }
  onTestFinished(async () => void (await pressCtrlC()));
  return {
    ended,
    pressCtrlC,
    ready: () => expect.poll(() => printed, { timeout: 100_000 }).toContain(`Open http://localhost:${port}`),
  };
}

test("it prints the page's address, Ctrl-C stops everything, and the next start has the same users", async () => {
  const [home, port] = [newHome(), await freePort()];
  const visitor = new Visitor(`http://localhost:${port}`);
  const face = newFace();
  const attempt = (route: string) => visitor.attempt(route, { name: "alice", consent: true }, face);
  const first = npmStart(home, port);
  await first.ready();
  expect(await (await fetch(`http://localhost:${port}`)).text()).toContain("<flame-login");
  expect(await attempt("sign-up")).toBe("enrolled");

  expect(await npmStart(home, await freePort()).ended).toEqual({
    status: 1,
    printed: expect.stringMatching(/in use by a running flame/),
  });
  expect(await attempt("log-in")).toBe("accepted");

  // The output closes only once every process that shares it has gone.
  const { printed } = await first.pressCtrlC();
  expect(printed).not.toMatch(/error|stopped;/i);
  for (const secret of [join(home, "api-key"), join(home, "demo", "operator-code")]) {
    expect(printed).toContain(secret);
    expect(printed).not.toContain(readFileSync(secret, "utf8").trim());
  }
  expect(await tryPort(port)).toBe(port);

  execFileSync("git", ["init", "--quiet"], { cwd: home });
  expect(execFileSync("git", ["status", "--porcelain"], { cwd: home, encoding: "utf8" })).toBe("");

  await npmStart(home, port).ready();
  expect(await attempt("log-in")).toBe("accepted");
});

test("a PORT that is taken, or no number, is named before anything is built", async () => {
  const other = await listen(() => {});
  onTestFinished(other.close);
  for (const [port, message] of [
    [new URL(other.url).port, "is taken"],
    ["http", "must be a number"],
  ]) {
    const { status, printed } = await npmStart(newHome(), port).ended;
    expect([
      status,
      printed
        .trim()
        .split("\n")
        .filter((line) => line.startsWith("[flame]")),
    ]).toEqual([1, [expect.stringContaining(message)]]);
  }
});
