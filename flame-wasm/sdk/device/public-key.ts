import { FlameError } from "../errors.js";
import { isBrowser, requireRecentBrowser } from "../platform.js";
import type { SubmitOptions } from "../types.js";
import { ensureStoredKey } from "./key-store.js";
import { readDeviceKey } from "./key.js";
import { askToPersist } from "./storage.js";

/**
 * The `public_key` with which a backend registers this device as a terminal: that of `deviceKey`,
 * or else of this browser's key, which is made if there is none.
 */
export async function devicePublicKey(options?: Pick<SubmitOptions, "deviceKey">): Promise<string> {
  requireRecentBrowser();
  if (options?.deviceKey != null) return (await readDeviceKey(options.deviceKey)).publicKey;
  if (!isBrowser()) throw new FlameError("invalid_argument", "Outside a browser, devicePublicKey needs a deviceKey.");
  const { publicKey } = await ensureStoredKey();
  askToPersist(true);
  return publicKey;
}
