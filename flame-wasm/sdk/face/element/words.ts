// Picks the page's text or the default, and fills in its numbers.
import type { Screen } from "./screen.js";
import { DEFAULT_TEXTS, STAND_INS, type FlameLoginTexts } from "./texts.js";

const DEFAULTS: FlameLoginTexts = DEFAULT_TEXTS;

/** A key can be a code from the network, such as "constructor". */
function textAt(texts: Record<string, unknown>, key: string | undefined): string | undefined {
  const text = key && texts[key];
  return typeof text === "string" ? text : undefined;
}

/** Rounded up, so that whoever waits as told is not refused again. */
function inLargestUnit(seconds: number): [number, Intl.RelativeTimeFormatUnit] {
  if (seconds <= 90) return [Math.ceil(seconds), "second"];
  if (seconds <= 90 * 60) return [Math.ceil(seconds / 60), "minute"];
  if (seconds <= 48 * 3600) return [Math.ceil(seconds / 3600), "hour"];
  return [Math.ceil(seconds / 86_400), "day"];
}

export class Words {
  readonly #texts: FlameLoginTexts;
  readonly #pageLanguage: string;

  constructor(texts: FlameLoginTexts, pageLanguage: string) {
    this.#texts = texts;
    this.#pageLanguage = pageLanguage;
  }

  text(key: string): string {
    return this.#own(key) ?? textAt(DEFAULTS, key) ?? this.#own("error") ?? DEFAULT_TEXTS.error;
  }

  status({ status, waitSeconds, addDeviceUrl }: Screen): string {
    if (waitSeconds) {
      const when = new Intl.RelativeTimeFormat(this.#languageOf("wait")).format(...inLargestUnit(waitSeconds));
      return this.text("wait").replace("{when}", when);
    }
    return this.text(status === "device_not_recognised" && addDeviceUrl ? "device_can_be_added" : status);
  }

  remaining(bytes: number): string {
    const megabytes = (Math.ceil(bytes / 1e5) / 10).toLocaleString(this.#languageOf("remaining"), {
      minimumFractionDigits: 1,
    });
    return this.text("remaining").replace("{megabytes}", megabytes);
  }

  #own(key: string): string | undefined {
    return textAt(this.#texts, key) ?? textAt(this.#texts, textAt(STAND_INS, key));
  }

  /** Numbers follow the sentence that they stand in. */
  #languageOf(key: string): string[] {
    if (this.#own(key) === undefined) return ["en"];
    try {
      return Intl.NumberFormat.supportedLocalesOf(this.#pageLanguage);
    } catch {
      return [];
    }
  }
}
