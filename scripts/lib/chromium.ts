import { chromium, type Browser } from "playwright-core";
import { SetupError } from "./run.js";
import { findChromium } from "./system.js";

const QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync"];

export function launchChromium(args: string[] = []): Promise<Browser> {
  const executablePath = findChromium();
  if (!executablePath) throw new SetupError("Chromium is not on PATH. Install it, or name it in FLAME_CHROMIUM.");
  return chromium.launch({ executablePath, args: [...QUIET, ...args] });
}
