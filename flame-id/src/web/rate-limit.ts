import type { IncomingMessage } from "node:http";
import { isIP } from "node:net";
import { networkOf } from "../../../flame-wasm/sdk/server/handler/address.js";
import { now } from "../time.js";

const MOST_ADDRESSES = 100_000;

/** Counts each address's requests in this process. */
export class RateLimit {
  /** In the order in which they end. */
  readonly #windows = new Map<string, { endsAt: number; count: number }>();
  readonly #most: number;
  readonly #seconds: number;

  constructor(most: number, seconds: number) {
    this.#most = most;
    this.#seconds = seconds;
  }

  /** Counts a request, and gives the seconds that it must wait. */
  take(address: string): number {
    for (const [key, { endsAt }] of this.#windows) {
      if (endsAt > now() && this.#windows.size < MOST_ADDRESSES) break;
      this.#windows.delete(key);
    }
    const key = networkOf(address);
    const window = this.#windows.get(key) ?? { endsAt: now() + this.#seconds, count: 0 };
    this.#windows.set(key, window);
    return ++window.count > this.#most ? Math.max(1, window.endsAt - now()) : 0;
  }
}

/** Anyone can send X-Forwarded-For, so only the entries that the operator's own proxies added count. */
export function addressOf({ headers, socket }: IncomingMessage, proxies: number): string {
  const forwarded = proxies > 0 ? String(headers["x-forwarded-for"]).split(",").at(-proxies) : undefined;
  // Some proxies add the port.
  const bare = forwarded?.trim().replace(/^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/, "$1$2");
  const address = bare && isIP(bare) ? bare : (socket.remoteAddress ?? "");
  return address.replace(/^::ffff:(?=\d+\.)/i, "");
}
