// Where Debian puts the other engines.
import { readdirSync } from "node:fs";
import { isExecutable, which } from "../../../scripts/lib/paths.js";
import { installPackages } from "../../../scripts/lib/system.js";

export const FIREFOX = "firefox-esr";
export const XVFB = "Xvfb";

/** WebKitGTK's own small browser, which comes with the library. */
export function findMiniBrowser(): string | undefined {
  const places = readdirSync("/usr/lib").map((folder) => `/usr/lib/${folder}/webkit2gtk-4.1/MiniBrowser`);
  return places.find(isExecutable);
}

export async function ensureEngines(): Promise<void> {
  if (which(FIREFOX) && which(XVFB) && findMiniBrowser()) return;
  await installPackages("Firefox ESR or WebKitGTK", ["firefox-esr", "libwebkit2gtk-4.1-0", "xvfb"]);
}
