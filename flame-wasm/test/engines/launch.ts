// Opens a page in each engine, with a fresh profile. Whatever a browser asks of another host goes to `proxy`, which refuses it.
import { spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, writeFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { launchChromium } from "../../../scripts/lib/chromium.js";
import { adopt, stopProcess } from "../../../scripts/lib/processes.js";
import { findMiniBrowser, FIREFOX, XVFB } from "./programs.js";

export interface Running {
  /** Rejects, with the browser's log, if it ends before `close`. */
  ended: Promise<never>;
  close(): Promise<void>;
}

export type Launcher = (url: string, proxy: URL) => Promise<Running>;

export const chromium: Launcher = async (url, proxy) => {
  const browser = await launchChromium([`--proxy-server=${proxy.origin}`, "--proxy-bypass-list=127.0.0.1"]);
  await (await browser.newPage()).goto(url);
  const ended = new Promise<never>((_, reject) =>
    browser.on("disconnected", () => reject(new Error("Chromium ended."))),
  );
  return { ended, close: () => browser.close() };
};

export function firefox(preferences: Record<string, unknown> = {}): Launcher {
  return async (url, proxy) => {
    const home = makeHome();
    const all = {
      "network.proxy.type": 1,
      "network.proxy.http": proxy.hostname,
      "network.proxy.http_port": Number(proxy.port),
      "network.proxy.ssl": proxy.hostname,
      "network.proxy.ssl_port": Number(proxy.port),
      "network.proxy.failover_direct": false,
      "network.proxy.allow_bypass": false,
      "network.dns.disabled": true,
      "network.trr.mode": 5,
      "network.captive-portal-service.enabled": false,
      "network.connectivity-service.enabled": false,
      "datareporting.policy.dataSubmissionEnabled": false,
      "datareporting.healthreport.uploadEnabled": false,
      "datareporting.usage.uploadEnabled": false,
      "toolkit.telemetry.shutdownPingSender.enabled": false,
      "browser.aboutwelcome.enabled": false,
      "browser.preonboarding.enabled": false,
      ...preferences,
    };
    const lines = Object.entries(all).map(([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});\n`);
    writeFileSync(join(home, "user.js"), lines.join(""));
    // The first makes Firefox stop, should it still try to reach another host.
    const env = { MOZ_DISABLE_NONLOCAL_CONNECTIONS: "1", MOZ_CRASHREPORTER_DISABLE: "1" };
    return start(FIREFOX, ["--headless", "--no-remote", "--profile", home, url], home, env);
  };
}

export const webkit: Launcher = async (url, proxy) => {
  // MiniBrowser has no headless mode. Xvfb picks a free display and prints its number.
  const screen = spawn(XVFB, ["-displayfd", "1", "-nolisten", "tcp"], { stdio: ["ignore", "pipe", "pipe"] });
  adopt(screen, () => {});
  const [display] = await once(screen.stdout, "data");
  const env = {
    DISPLAY: `:${String(display).trim()}`,
    NO_AT_BRIDGE: "1",
    GSETTINGS_BACKEND: "memory",
    WEBKIT_DISABLE_COMPOSITING_MODE: "1",
  };
  const browser = start(
    findMiniBrowser()!,
    [`--proxy=${proxy.origin}`, "--ignore-host=127.0.0.1", url],
    makeHome(),
    env,
  );
  return { ...browser, close: () => browser.close().finally(() => stopProcess(screen)) };
};

function makeHome(): string {
  return mkdtempSync(join(tmpdir(), "flame-engine-"));
}

function start(program: string, args: string[], home: string, variables: Record<string, string>): Running {
  const env = { PATH: process.env.PATH, HOME: home, DBUS_SESSION_BUS_ADDRESS: "disabled:", ...variables };
  const child: ChildProcess = spawn(program, args, { env, stdio: ["ignore", "ignore", "pipe"] });
  let log = "";
  adopt(child, (text) => (log += text));
  return {
    ended: once(child, "exit").then(() => Promise.reject(new Error(`${program} ended.\n${log}`))),
    async close() {
      await stopProcess(child);
      // The browser's other processes may still write here, and `rmSync` would not look for new files when it retries.
      await rm(home, { recursive: true, force: true, maxRetries: 10 });
    },
  };
}
