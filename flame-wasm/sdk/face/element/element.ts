// <flame-login>: begin a session, capture a face, submit it, and let the backend redeem the result.
import { FlameError } from "../../errors.js";
import { submit } from "../../index.js";
import { unlessAborted } from "../abort.js";
import { captureFace } from "../capture.js";
import { embedPhoto } from "../photo.js";
import type { FaceProgress } from "../types.js";
import { asFlameError, fieldsOf, post, resultOf, tokenOf } from "./backend.js";
import { lookUp, type FlameLoginTexts } from "./texts.js";
import type { BeginAnswer, FlameLoginEventMap, LoginAttempt, LoginResult, LoginState } from "./types.js";
import { View, type Screen } from "./view.js";

const FRAMES = { login: 1, enroll: 5 };

// Server-side rendering imports this module where there is no DOM.
const Base = (globalThis.HTMLElement ?? Object) as typeof HTMLElement;

export class FlameLoginElement extends Base {
  static readonly observedAttributes = ["mode", "source"];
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
    cancel.addEventListener("click", () => this.cancel());
    file.addEventListener("change", () => {
      const chosen = file.files?.[0];
      // Choosing the same file again must count as a change.
      file.value = "";
      if (chosen) void this.start(chosen);
    });
    this.addEventListener("keydown", ({ key }) => key === "Escape" && this.cancel());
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
    if (this.#running || form?.reportValidity() === false) return undefined;
    const running = new AbortController();
    const attempt: LoginAttempt = { mode: this.#mode, source: photo ? "photo" : "camera", fields: fieldsOf(form), signal: running.signal };
    if (!this.#emit("flame-start", attempt)) return undefined;

    this.#running = running;
    let result: LoginResult;
    try {
      result = await unlessAborted(this.#run(attempt, running, photo), running.signal);
    } catch (cause) {
      if (this.#running === running) this.#fail(asFlameError(cause));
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
    this.#end({ state: "idle", status: "idle" });
  }

  /** @internal */
  connectedCallback(): void {
    this.#connection = new AbortController();
    const form = this.closest("form");
    form?.addEventListener("submit", (event) => this.#takeOverEnter(event, form), { signal: this.#connection.signal });
    this.#render();
  }

  /** @internal */
  disconnectedCallback(): void {
    this.#connection?.abort();
    if (this.#running) this.reset();
  }

  /** @internal */
  attributeChangedCallback(): void {
    this.#render();
  }

  get #mode(): LoginAttempt["mode"] {
    return this.getAttribute("mode") === "enroll" ? "enroll" : "login";
  }

  async #run(attempt: LoginAttempt, running: AbortController, photo: Blob | undefined): Promise<LoginResult> {
    const { signal } = attempt;
    const begin = this.begin ?? this.#poster("begin", attempt.fields);
    const finish = this.finish ?? this.#poster("finish", {});

    // A session is short-lived, so it is opened only once the slow steps are behind.
    let token: Promise<string> | undefined;
    const openSession = (): Promise<string> => (token ??= (async () => tokenOf(await begin(attempt)))());
    const embedding = await this.#capture(attempt, photo, () => {
      openSession().catch((cause: unknown) => running.abort(asFlameError(cause)));
    });
    this.#emit("flame-embedding", { embedding: embedding.slice() });

    try {
      this.#advance(signal, { state: "submitting", status: "submitting" });
      signal.throwIfAborted();
      await submit(await openSession(), embedding, { signal, onProgress: (event) => this.#emit("flame-progress", event) });
    } finally {
      embedding.fill(0);
    }
    signal.throwIfAborted();
    this.#advance(signal, { state: "submitting", status: "submitting", isFinishing: true });
    return resultOf(await finish(attempt));
  }

  #capture({ mode, signal }: LoginAttempt, photo: Blob | undefined, onLive: () => void): Promise<Float32Array> {
    const frames = FRAMES[mode];
    const onProgress = (event: FaceProgress): void => {
      this.#emit("flame-progress", event);
      if (event.stage === "downloading") this.#advance(signal, { state: "loading", status: "downloading", progress: event.loaded / event.total });
      else if (event.stage === "ready") this.#advance(signal, { state: "loading", status: photo ? "reading_photo" : "waiting_for_camera" });
      else this.#advance(signal, { ...this.#screen, progress: event.frames / frames });
    };
    const options = { assets: this.getAttribute("assets") ?? FlameLoginElement.defaultAssets, signal, onProgress };
    this.#advance(signal, { state: "loading", status: "downloading" });
    if (photo) return embedPhoto(photo, options);

    return captureFace({
      ...options,
      frames,
      video: this.#view.video,
      onGuidance: (guidance) => {
        onLive();
        this.#emit("flame-guidance", { guidance });
        this.#advance(signal, { state: "capturing", status: `guide_${guidance}`, progress: this.#screen.progress });
      },
    });
  }

  #poster(step: "begin" | "finish", body: object): (attempt: LoginAttempt) => Promise<unknown> {
    const url = this.getAttribute(`${step}-url`);
    if (!url) throw new FlameError("invalid_argument", `<flame-login> needs a ${step}-url attribute or a ${step} callback.`);
    return ({ signal }) => post(url, body, signal);
  }

  #conclude(result: LoginResult): void {
    const succeeded = result.outcome === "accepted" || result.outcome === "enrolled";
    this.#end({ state: succeeded ? "success" : "refused", status: result.outcome });
    const next = this.getAttribute("success-url");
    if (this.#emit("flame-result", result) && succeeded && next) location.assign(next);
  }

  #fail(error: FlameError): void {
    // Leaving the page stops the camera; whoever comes back should not be met by an error.
    if (error.code === "aborted") return this.reset();
    this.#end({ state: "error", status: error.code });
    // The visitor reads a plain sentence; the developer needs the cause.
    if (this.#emit("flame-error", error)) console.warn(`<flame-login> ${error.code}: ${error.message}`);
  }

  #choosePhoto(): void {
    if (!this.#running && this.closest("form")?.reportValidity() !== false) this.#view.file.click();
  }

  /** In a form with no submit button, Enter would otherwise reload the page. */
  #takeOverEnter(event: SubmitEvent, form: HTMLFormElement): void {
    if (event.submitter || event.defaultPrevented || form.querySelector("input[type=password]")) return;
    event.preventDefault();
    if (this.getAttribute("source") === "photo") this.#choosePhoto();
    else void this.start();
  }

  #end(screen: Screen): void {
    this.#running?.abort();
    this.#running = undefined;
    this.#show(screen);
  }

  /** A listener may cancel the attempt at any event, after which it must draw nothing more. */
  #advance(signal: AbortSignal, screen: Screen): void {
    if (!signal.aborted) this.#show(screen);
  }

  #show(screen: Screen): void {
    const changed = screen.state !== this.state;
    this.#screen = screen;
    this.#render();
    if (!changed) return;
    this.dataset.state = screen.state;
    this.#emit("flame-state", { state: screen.state });
  }

  #render(): void {
    const source = this.getAttribute("source");
    const text = (key: string): string => lookUp(this.#texts, key);
    this.#view.render(this.#screen, { mode: this.#mode, hasCamera: source !== "photo", hasPhoto: source !== "camera", text });
  }

  #emit<Name extends keyof FlameLoginEventMap>(name: Name, detail: FlameLoginEventMap[Name]["detail"]): boolean {
    return this.dispatchEvent(new CustomEvent(name, { detail, bubbles: true, composed: true, cancelable: true }));
  }
}

/** Defines `<flame-login>`. Does nothing a second time, or on a server. */
export function defineFlameLogin(): void {
  if (globalThis.customElements && !customElements.get("flame-login")) customElements.define("flame-login", FlameLoginElement);
}

declare global {
  interface HTMLElementTagNameMap {
    "flame-login": FlameLoginElement;
  }
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- merging is the only way to add events
  interface GlobalEventHandlersEventMap extends FlameLoginEventMap {}
}
