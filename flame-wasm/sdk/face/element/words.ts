// Picks the page's text, the translation or the English, and fills in its numbers.
import type { Translation } from "./languages.js";
import type { Screen } from "./screen.js";
import { ENGLISH, STAND_INS, type FlameLoginTexts } from "./texts.js";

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
  readonly #translation: Translation;

  constructor(texts: FlameLoginTexts, pageLanguage: string, translation: Translation = {}) {
    this.#texts = texts;
    this.#pageLanguage = pageLanguage;
    this.#translation = translation;
  }

  /** For screen readers, which would otherwise say English in the page's accent. */
  get language(): string {
    return this.#local("label") === undefined && Object.keys(this.#texts).length === 0 ? "en" : this.#pageLanguage;
  }

  /** Each of `values` takes the place of its `{name}`. */
  text(key: string, values: Record<string, string> = {}): string {
    const text = this.#local(key) ?? textAt(ENGLISH, key) ?? this.#local("error") ?? ENGLISH.error;
    return text.replace(/\{(\w+)\}/g, (placeholder, name: string) => textAt(values, name) ?? placeholder);
  }

  /** A page that brought its own language is better off with no note than with an English one. */
  note(key: string): string {
    const isForeign = this.#local("idle") !== undefined && !/^en\b/i.test(this.#pageLanguage);
    return isForeign ? (this.#local(key) ?? "") : this.text(key);
  }

  status({ status, waitSeconds }: Pick<Screen, "status" | "waitSeconds">): string {
    if (!waitSeconds) return this.text(status);
    const when = new Intl.RelativeTimeFormat(this.#languageOf("wait")).format(...inLargestUnit(waitSeconds));
    return this.text("wait", { when });
  }

  remaining(bytes: number): string {
    const megabytes = (Math.ceil(bytes / 1e5) / 10).toLocaleString(this.#languageOf("remaining"), {
      minimumFractionDigits: 1,
    });
    return this.text("remaining", { megabytes });
  }

  dated(key: string, time: string): string {
    return this.text(key, { date: new Date(time).toLocaleDateString(this.#languageOf(key), { dateStyle: "medium" }) });
  }

  #local(key: string): string | undefined {
    return textAt(this.#texts, key) ?? textAt(this.#texts, textAt(STAND_INS, key)) ?? textAt(this.#translation, key);
  }

  /** Numbers follow the sentence that they stand in. */
  #languageOf(key: string): string[] {
    if (this.#local(key) === undefined && !/^en\b/i.test(this.#pageLanguage)) return ["en"];
    try {
      return Intl.NumberFormat.supportedLocalesOf(this.#pageLanguage);
    } catch {
      return [];
    }
  }
}
