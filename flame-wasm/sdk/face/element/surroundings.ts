// What both elements need of their page: its language, its colours, and a way to tell it of events.
import type { FlameError } from "../../errors.js";
import { fitColours } from "./colours.js";
import { translationFor } from "./languages.js";
import { lineOf } from "./nodes.js";
import type { FlameLoginTexts } from "./texts.js";
import type { FlameLoginEventMap } from "./types.js";
import { Words } from "./words.js";

// Server-side rendering imports this module where there is no DOM.
export const Base = (globalThis.HTMLElement ?? Object) as typeof HTMLElement;

/** Where pages switch their theme or their language. */
const WATCHED = ["lang", "class", "style", "data-theme", "data-bs-theme"];

export class Surroundings {
  static defaultAssets: string | undefined;

  texts: FlameLoginTexts;
  readonly #host: HTMLElement;
  readonly #render: () => void;
  #connection: AbortController | undefined;

  constructor(host: HTMLElement, render: () => void) {
    this.#host = host;
    this.#render = render;
    // A page may set properties before the element is defined; an own `texts` would hide the setter.
    this.texts = Object.getOwnPropertyDescriptor(host, "texts")?.value ?? {};
    Reflect.deleteProperty(host, "texts");
  }

  get isConnected(): boolean {
    return this.#connection !== undefined;
  }

  get assets(): string | undefined {
    return this.#host.getAttribute("assets") ?? Surroundings.defaultAssets;
  }

  get words(): Words {
    const marked = lineOf(this.#host).find((element) => element.hasAttribute("lang"));
    const language = marked?.getAttribute("lang") ?? "";
    const translation = this.isConnected ? translationFor(language, this.assets, this.#render) : undefined;
    return new Words(this.texts, language, translation);
  }

  /** Renders now, and whenever the page's language or colours change. The signal fires at `disconnect`. */
  connect(card: HTMLElement): AbortSignal {
    this.#connection = new AbortController();
    const { signal } = this.#connection;
    const line = lineOf(this.#host);
    const follow = (): void => {
      fitColours(this.#host, card);
      this.#render();
    };
    const observer = new MutationObserver(follow);
    for (const element of line) observer.observe(element, { attributeFilter: WATCHED });
    signal.addEventListener("abort", () => observer.disconnect());
    matchMedia("(prefers-color-scheme: dark)").addEventListener?.("change", follow, { signal });
    addEventListener("load", follow, { signal });
    // A page that fades to its other theme still has the old colours when its class changes.
    const followFade = ({ target }: Event): void => {
      if (target !== this.#host && line.includes(target as Element)) follow();
    };
    addEventListener("transitionend", followFade, { signal });
    follow();
    return signal;
  }

  disconnect(): void {
    this.#connection?.abort();
    this.#connection = undefined;
  }

  emit<Name extends keyof FlameLoginEventMap>(name: Name, detail: FlameLoginEventMap[Name]["detail"]): boolean {
    return this.#host.dispatchEvent(new CustomEvent(name, { detail, bubbles: true, composed: true, cancelable: true }));
  }

  /** The visitor reads a plain sentence; the developer needs the cause. */
  report(error: FlameError): void {
    if (this.emit("flame-error", error)) console.warn(`<${this.#host.localName}> ${error.code}: ${error.message}`);
  }
}
