import { FlameError } from "../errors.js";
import type { Collection, FlameClientOptions } from "./types.js";

type OnWarning = NonNullable<FlameClientOptions["onWarning"]>;

function warnOnConsole(warning: string, collection: string): void {
  console.warn(`[flame-auth] Collection ${JSON.stringify(collection)}: ${warning}`);
}

/** Passes on each warning of each collection once. */
export class WarningLog {
  readonly #seen = new Set<string>();
  readonly #onWarning: OnWarning;

  constructor(onWarning: OnWarning | undefined) {
    this.#onWarning = onWarning ?? warnOnConsole;
    if (typeof this.#onWarning !== "function")
      throw new FlameError("invalid_argument", "onWarning must be a function.");
  }

  note(collection: Collection): Collection {
    // A gateway of release 0.1 gives none.
    for (const warning of collection.warnings ?? []) {
      const key = JSON.stringify([collection.id, warning]);
      if (this.#seen.has(key)) continue;
      this.#seen.add(key);
      try {
        this.#onWarning(warning, collection.id);
      } catch (error) {
        // The gateway has done the work, so a fault in a logger must not make the call fail.
        console.error(error);
      }
    }
    return collection;
  }
}
