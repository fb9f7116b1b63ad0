import { chromium, type Browser, type BrowserContext, type LaunchOptions } from "playwright-core";
import { SetupError } from "./run.js";
import { findChromium } from "./system.js";

const QUIET = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

function launchOptions(args: string[]): LaunchOptions {
  const executablePath = findChromium();
  if (!executablePath) throw new SetupError("This test needs chromium, which is not installed.");
  return { executablePath, args: [...QUIET, ...args] };
}

export function launchChromium(args: string[] = []): Promise<Browser> {
  return chromium.launch(launchOptions(args));
}

/** A Chromium that keeps its sites' data in `folder`, as a user's does. */
export function launchChromiumProfile(folder: string): Promise<BrowserContext> {
  return chromium.launchPersistentContext(folder, launchOptions([]));
}
