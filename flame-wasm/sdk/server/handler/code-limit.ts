export const CODES_PER_WINDOW = 3;
const WINDOW_MS = 10 * 60_000;
const MOST_ENTRIES = 100_000;

/** Counts the codes sent for one user at one address. With a count for the user alone, a stranger could use it up. */
export class CodeLimit {
  /** In the order in which they end. */
  readonly #windows = new Map<string, { ends: number; sent: number }>();

  /** Counts a code, if one may be sent. */
  take(userId: string, address: string | undefined): boolean {
    const now = Date.now();
    for (const [key, { ends }] of this.#windows) {
      if (ends > now && this.#windows.size < MOST_ENTRIES) break;
      this.#windows.delete(key);
    }
    const key = JSON.stringify([userId, address]);
    const window = this.#windows.get(key) ?? { ends: now + WINDOW_MS, sent: 0 };
    this.#windows.set(key, window);
    return ++window.sent <= CODES_PER_WINDOW;
  }
}
