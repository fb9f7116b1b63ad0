// <flame-login>: the page's attributes, callbacks and events around one attempt at a time.
import { FlameError } from "../../errors.js";
import { unlessAborted } from "../abort.js";
import { preloadFaceModel } from "../engine.js";
import { isBrowserSupported, requireBrowser } from "../support.js";
import { Attempt, type Host } from "./attempt.js";
import { asFlameError, fieldsOf, post, waitIn } from "./backend.js";
import type { Screen } from "./screen.js";
import type { FlameLoginTexts } from "./texts.js";
import { expectsTurn } from "./turn-memory.js";
import type { BeginAnswer, FlameLoginEventMap, LoginAttempt, LoginResult, LoginState } from "./types.js";
import { View } from "./view.js";
import { Words } from "./words.js";

/** A timer set for longer than about 24 days would fire at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

// Server-side rendering imports this module where there is no DOM.
const Base = (globalThis.HTMLElement ?? Object) as typeof HTMLElement;

/**
 * `<flame-login>`, which runs a whole login or enrolment. `begin`, `finish` and `texts` may be set before it is
 * defined. What `begin` or `finish` throws keeps its `code` and `retryAfter`.
 *
 * - In a form, it starts only if the form is valid. If the form has no submit button and no password, Enter starts it.
 *   Escape cancels.
 * - The model starts to download when the user points at the element, focuses it, or types in a form around it that has
 *   no password. Under Save-Data it waits for the attempt.
 * - The session is begun before the camera opens, or after a photo has been read.
 * - Nothing starts while it has the attribute `defer-hydration`.
 * - It remembers whether the last session asked for a head turn, in `localStorage` under `flame-auth:liveness`.
 * - In a browser without `light-dark()`, it is always light.
 */
export class FlameLoginElement extends Base {
  static readonly observedAttributes = ["mode", "source", "defer-hydration"];
  /** @internal */
  static defaultAssets: string | undefined;

  /** Opens a session, in place of a POST to `begin-url`. */
  declare begin: ((attempt: LoginAttempt) => BeginAnswer | Promise<BeginAnswer>) | null;
  /** Has the backend redeem the session, in place of a POST to `finish-url`. */
  declare finish: ((attempt: LoginAttempt) => LoginResult | Promise<LoginResult>) | null;

  readonly #view = new View(this.attachShadow({ mode: "open" }));
  #screen: Screen = { state: "idle", status: "idle" };
  #texts: FlameLoginTexts = {};
  #running: AbortController | undefined;
  #connection: AbortController | undefined;
  #lastSource: LoginAttempt["source"] | undefined;
  #waitTimer: ReturnType<typeof setTimeout> | undefined;

  constructor() {
    super();
    // A page may set properties before the element is defined; an own `texts` would hide the setter.
    this.begin ??= null;
    this.finish ??= null;
    this.#texts = this.texts ?? {};
    Reflect.deleteProperty(this, "texts");

    const { start, photo, cancel, file } = this.#view;
    start.addEventListener("click", () => void this.start());
    photo.addEventListener("click", () => this.#choosePhoto());
    // Cancel can appear where the first of two clicks landed.
    cancel.addEventListener("click", ({ detail: clicks }) => clicks < 2 && this.cancel());
    file.addEventListener("change", () => {
      const chosen = file.files?.[0];
      // Choosing the same file again must count as a change.
      file.value = "";
      if (chosen) void this.start(chosen);
    });
    this.addEventListener("keydown", ({ key }) => key === "Escape" && this.cancel());
    for (const sign of ["pointerenter", "focusin"]) this.addEventListener(sign, () => this.#preload(), { once: true });
  }

  get state(): LoginState {
    return this.#screen.state;
  }

  get texts(): FlameLoginTexts {
    return this.#texts;
  }

  set texts(texts: FlameLoginTexts) {
    this.#texts = texts ?? {};
    this.#render();
  }

  /** Runs one attempt, from the camera or a photo. Resolves to nothing if there was no result; never rejects. */
  async start(photo?: Blob): Promise<LoginResult | undefined> {
    const form = this.closest("form");
    if (!this.#canStart()) return undefined;
    const running = new AbortController();
    const request: LoginAttempt = {
      mode: this.#mode,
      source: photo ? "photo" : "camera",
      fields: fieldsOf(form),
      signal: running.signal,
    };
    if (!this.#emit("flame-start", request)) return undefined;

    this.#running = running;
    this.#lastSource = request.source;
    let attempt: Attempt | undefined;
    let result: LoginResult;
    try {
      requireBrowser();
      attempt = this.#newAttempt(request);
      result = await unlessAborted(attempt.run(photo), running.signal);
    } catch (cause) {
      if (this.#running === running) this.#fail(asFlameError(cause), attempt?.addDeviceUrl);
      return undefined;
    }
    if (this.#running === running) this.#conclude(result);
    return result;
  }

  /** Stops the attempt and releases the camera, unless the backend is already deciding. */
  cancel(): void {
    if (this.#running && !this.#screen.isFinishing) this.#end({ state: "idle", status: "cancelled" });
  }

  /** Drops any attempt and shows the first screen. */
  reset(): void {
    this.#end(
      isBrowserSupported() ? { state: "idle", status: "idle" } : { state: "error", status: "unsupported_browser" },
    );
  }

  /** @internal */
  connectedCallback(): void {
    this.#connection = new AbortController();
    const form = this.closest("form");
    const { signal } = this.#connection;
    form?.addEventListener("submit", (event) => this.#takeOverEnter(event, form), { signal });
    // Whoever types in a form with a password may never want the model.
    form?.addEventListener("input", () => hasPassword(form) || this.#preload(), { signal, once: true });
    this.#render();
    this.#checkBrowser();
  }

  /** @internal */
  disconnectedCallback(): void {
    this.#connection?.abort();
    if (this.#running) this.reset();
  }

  /** @internal */
  attributeChangedCallback(): void {
    this.#render();
    if (this.#connection) this.#checkBrowser();
  }

  get #mode(): LoginAttempt["mode"] {
    return this.getAttribute("mode") === "enroll" ? "enroll" : "login";
  }

  get #assets(): string | undefined {
    return this.getAttribute("assets") ?? FlameLoginElement.defaultAssets;
  }

  /** A framework has yet to attach its callbacks and listeners. */
  get #isDeferred(): boolean {
    return this.hasAttribute("defer-hydration");
  }

  get #sources(): LoginAttempt["source"][] {
    const source = this.getAttribute("source");
    if (source === "photo" || source === "camera") return [source];
    return expectsTurn() ? ["camera"] : ["camera", "photo"];
  }

  #newAttempt(request: LoginAttempt): Attempt {
    const host: Host = {
      assets: this.#assets,
      video: this.#view.video,
      begin: this.begin ?? this.#poster("begin", request.fields),
      finish: this.finish ?? this.#poster("finish", {}),
      show: (screen) => this.#show(screen),
      emit: (name, detail) => this.#emit(name, detail),
    };
    return new Attempt(host, request);
  }

  #poster(step: "begin" | "finish", body: object): (attempt: LoginAttempt) => Promise<unknown> {
    const url = this.getAttribute(`${step}-url`);
    if (!url)
      throw new FlameError("invalid_argument", `<flame-login> needs a ${step}-url attribute or a ${step} callback.`);
    return ({ signal }) => post(url, body, signal);
  }

  #conclude(result: LoginResult): void {
    const succeeded = result.outcome === "accepted" || result.outcome === "enrolled";
    if (succeeded) this.#end({ state: "success", status: result.outcome });
    else this.#end({ state: "refused", status: result.outcome, waitSeconds: waitIn(result) });
    const next = this.getAttribute("success-url");
    if (this.#emit("flame-result", result) && succeeded && next) location.assign(next);
  }

  #fail(error: FlameError, backendsUrl?: string): void {
    // Leaving the page stops the camera; whoever comes back should not be met by an error.
    if (error.code === "aborted") return this.reset();
    const mustWait =
      (error.code === "too_many_attempts" || error.code === "too_many_searches") && Number.isFinite(error.retryAfter);
    this.#end({
      state: "error",
      status: error.code,
      waitSeconds: mustWait ? Math.max(0, error.retryAfter!) : undefined,
      addDeviceUrl:
        error.code === "device_not_recognised"
          ? webAddress(this.getAttribute("add-device-url") ?? backendsUrl)
          : undefined,
    });
    // The visitor reads a plain sentence; the developer needs the cause.
    if (this.#emit("flame-error", error)) console.warn(`<flame-login> ${error.code}: ${error.message}`);
  }

  /** A browser that is too old is told so at once, not after a click. */
  #checkBrowser(): void {
    if (this.#isDeferred || this.#screen.status === "unsupported_browser") return;
    try {
      requireBrowser();
    } catch (cause) {
      this.#fail(asFlameError(cause));
    }
  }

  #preload(): void {
    void preloadFaceModel({ assets: this.#assets });
  }

  #canStart(): boolean {
    return !this.#running && !this.#isDeferred && this.closest("form")?.reportValidity() !== false;
  }

  #choosePhoto(): void {
    if (this.#canStart()) this.#view.file.click();
  }

  /** In a form with no submit button, Enter would otherwise reload the page. */
  #takeOverEnter(event: SubmitEvent, form: HTMLFormElement): void {
    if (event.submitter || event.defaultPrevented || hasPassword(form)) return;
    event.preventDefault();
    if (this.#view.mainSource === "photo") this.#choosePhoto();
    else void this.start();
  }

  #end(screen: Screen): void {
    this.#running?.abort();
    this.#running = undefined;
    this.#show(screen);
  }

  #show(screen: Screen): void {
    const changed = screen.state !== this.state;
    this.#screen = screen;
    clearTimeout(this.#waitTimer);
    if (screen.waitSeconds) {
      const waitMs = Math.min(1000 * screen.waitSeconds, LONGEST_TIMER_MS);
      this.#waitTimer = setTimeout(() => this.#show({ state: "idle", status: "wait_over" }), waitMs);
    }
    this.#render();
    if (!changed) return;
    this.dataset.state = screen.state;
    this.#emit("flame-state", { state: screen.state });
  }

  #render(): void {
    const words = new Words(this.#texts, this.closest("[lang]")?.getAttribute("lang") ?? "");
    this.#view.render(this.#screen, {
      mode: this.#mode,
      sources: this.#sources,
      lastSource: this.#lastSource,
      isDisabled: this.#isDeferred,
      words,
    });
  }

  #emit<Name extends keyof FlameLoginEventMap>(name: Name, detail: FlameLoginEventMap[Name]["detail"]): boolean {
    return this.dispatchEvent(new CustomEvent(name, { detail, bubbles: true, composed: true, cancelable: true }));
  }
}

function hasPassword(form: HTMLFormElement): boolean {
  return Boolean(form.querySelector("input[type=password]"));
}

/** The address becomes a link, where a `javascript:` one would run. */
function webAddress(url: string | null | undefined): string | undefined {
  if (!url) return undefined;
  const link = document.createElement("a");
  link.href = url;
  return /^(https?|mailto):$/.test(link.protocol) ? link.href : undefined;
}

/** Defines `<flame-login>`. Does nothing a second time, or on a server. */
export function defineFlameLogin(): void {
  if (globalThis.customElements && !customElements.get("flame-login"))
    customElements.define("flame-login", FlameLoginElement);
}

declare global {
  interface HTMLElementTagNameMap {
    "flame-login": FlameLoginElement;
  }
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- merging is the only way to add events
  interface GlobalEventHandlersEventMap extends FlameLoginEventMap {}
}
