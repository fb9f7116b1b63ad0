// A browser gives the same bare TypeError for every failed request. This finds what evidence there is of the cause.
import { isBrowser } from "./platform.js";

/** Chromium had one permission for both kinds of address, before it gave each its own. */
const EITHER_NETWORK = "local-network-access";
const LOOPBACK_HOST = /^(127\.[\d.]+|\[::1\]|(.+\.)?localhost)$/;
const PRIVATE_HOST = /^((10|192\.168|169\.254|172\.(1[6-9]|2\d|3[01]))\.[\d.]+|\[f[cde].*\]|.+\.local)$/;

async function localNetworkPermission(hostname: string): Promise<PermissionState | undefined> {
  for (const name of [LOOPBACK_HOST.test(hostname) ? "loopback-network" : "local-network", EITHER_NETWORK]) {
    try {
      return (await navigator.permissions.query({ name: name as PermissionName })).state;
    } catch {
      // This browser has no permission of that name.
    }
  }
  return undefined;
}

async function localNetworkAdvice(hostname: string): Promise<string> {
  const permission = await localNetworkPermission(hostname);
  // Any other name may lead to a private address too, but a page cannot look that up.
  const isLocal = LOOPBACK_HOST.test(hostname) || PRIVATE_HOST.test(hostname);
  if (permission === "denied") {
    const where = isLocal ? "It is on" : "It may be on";
    return `${where} the local network, and the browser denies this page Local Network Access. Allow that in the site's settings, and check that the server is up.`;
  }
  if (permission === "prompt" && isLocal)
    return "Check that it is up. If the browser asks for Local Network Access, allow it.";
  return "Check that it is up, and that the page's Content-Security-Policy (connect-src) allows it.";
}

/** Watches one request from before it is sent. Call `stop` when it has ended. */
export function watchForBlocks(url: URL): { advice: () => Promise<string>; stop: () => void } {
  if (!isBrowser()) return { advice: async () => "", stop: () => {} };
  let violatesPolicy = false;
  const onViolation = ({ blockedURI, disposition }: SecurityPolicyViolationEvent): void => {
    violatesPolicy ||= disposition === "enforce" && `${blockedURI}/`.startsWith(`${url.origin}/`);
  };
  addEventListener("securitypolicyviolation", onViolation);
  return {
    async advice() {
      const otherwise = await localNetworkAdvice(url.hostname);
      // The violation may be reported a task after the failure.
      await new Promise((resolve) => setTimeout(resolve));
      return violatesPolicy ? "The page's Content-Security-Policy blocks it: add it to connect-src." : otherwise;
    },
    stop: () => removeEventListener("securitypolicyviolation", onViolation),
  };
}
