import { FlameError } from "./errors.js";

/** A page, or a worker of one. A server has no document, or only a stand-in with no events. */
export function isBrowser(): boolean {
  return ("document" in globalThis || "importScripts" in globalThis) && typeof addEventListener === "function";
}

/** This is the newest feature that the entry uses, so a browser that has it has the rest. */
export function requireRecentBrowser(): void {
  if (typeof AbortSignal === "function" && "throwIfAborted" in AbortSignal.prototype) return;
  throw new FlameError(
    "unsupported_browser",
    "This browser is too old. flame-auth needs at least Chrome or Edge 100, Firefox 97 or Safari 15.4.",
  );
}

/** Safari's version, such as 17.3, or that of iOS, where every browser has Safari's engine. Elsewhere NaN. */
export function safariVersion(): number {
  const agent = navigator.userAgent;
  const [, major, minor] = / OS (\d+)_(\d+).* like Mac OS X/.exec(agent) ?? [];
  return Number(major ? `${major}.${minor}` : /Mac OS X.* Version\/(\d+\.\d+)/.exec(agent)?.[1]);
}
