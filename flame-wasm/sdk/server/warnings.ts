import { FlameError } from "../errors.js";
import type { Collection, FlameClientOptions } from "./types.js";

type Listener = NonNullable<FlameClientOptions["onWarning"]>;

function onConsole(prefix: string): Listener {
  return (text, collection) => console.warn(`[flame-auth] ${prefix} ${JSON.stringify(collection)}: ${text}`);
}

function checked(option: string, listener: Listener): Listener {
  if (typeof listener !== "function") throw new FlameError("invalid_argument", `${option} must be a function.`);
  return listener;
}

/** Passes on each warning and notice of each collection once. */
export class WarningLog {
  readonly #seen = new Set<string>();
  readonly #onWarning: Listener;
  readonly #onNotice: Listener;

  constructor({ onWarning, onNotice }: FlameClientOptions) {
    this.#onWarning = checked("onWarning", onWarning ?? onConsole("Collection"));
    this.#onNotice = checked("onNotice", onNotice ?? onConsole("Notice for collection"));
  }

  note(collection: Collection): Collection {
    // Older gateways give no notices, and release 0.1 no warnings.
    for (const warning of collection.warnings ?? []) this.#tellOnce(this.#onWarning, warning, collection.id);
    for (const notice of collection.notices ?? []) this.#tellOnce(this.#onNotice, notice, collection.id);
    return collection;
  }

  #tellOnce(listener: Listener, text: string, collection: string): void {
    const key = JSON.stringify([collection, text]);
    if (this.#seen.has(key)) return;
    this.#seen.add(key);
    try {
      listener(text, collection);
    } catch (error) {
      // The gateway has done the work, so a fault in a logger must not make the call fail.
      console.error(error);
    }
  }
}
