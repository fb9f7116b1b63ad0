// <flame-login>: the page's attributes, callbacks and events around one attempt at a time.
import { LONGEST_TIMER_MS } from "../../deadline.js";
import { FlameError } from "../../errors.js";
import { unlessAborted } from "../abort.js";
import { preloadFaceModel } from "../engine.js";
import { isBrowserSupported, requireBrowser } from "../support.js";
import { Attempt } from "./attempt.js";
import { asFlameError, call } from "./backend.js";
import { screenAfterError, screenAfterResult } from "./endings.js";
import { fieldsOf, hasPassword, takeOverEnter } from "./form.js";
import { Journey } from "./journey.js";
import { recall } from "./memory.js";
import type { Screen } from "./screen.js";
import { watchLayout } from "./sight.js";
import { Base, Surroundings } from "./surroundings.js";
import type { FlameLoginTexts } from "./texts.js";
import type { BeginAnswer, LoginAttempt, LoginResult, LoginState } from "./types.js";
import { View } from "./view.js";

/**
 * `<flame-login>`, which runs a whole login or enrolment. `begin`, `finish` and `texts` may be set before it is
 * defined. What `begin` or `finish` throws keeps its `code` and `retryAfter`.
 *
 * - In a form, it starts only if the form is valid. If the form has no submit button and no password, Enter starts it.
 *   Escape cancels, wherever the focus is.
 * - The model starts to download when the user points at the element, focuses it, or types in a form around it that has
 *   no password. Under Save-Data it waits for the attempt.
 * - The session is begun before the camera opens, or after a photo has been read. At a login in a browser that has used
 *   the camera here before, and needs no passkey, the two start together.
 * - Until the face is taken, an attempt with the camera ends if the element is hidden, covered or out of view.
 * - If the collection's parts are `face` and `voice`, the user then reads a phrase aloud, under the same rule.
 * - Nothing starts while it has the attribute `defer-hydration`.
 * - In `localStorage`, under `flame-auth:`, it remembers the chosen `camera`, whether the user is `returning`, and the
 *   last session's `liveness`.
 * - In a browser without `light-dark()`, it is always light.
 */
export class FlameLoginElement extends Base {
  static readonly observedAttributes = ["mode", "source", "api", "defer-hydration"];

  /** Opens a session, in place of a POST to `begin-url`. */
  declare begin: ((attempt: LoginAttempt) => BeginAnswer | Promise<BeginAnswer>) | null;
  /** Has the backend redeem the session, in place of a POST to `finish-url`. */
  declare finish: ((attempt: LoginAttempt) => LoginResult | Promise<LoginResult>) | null;
  /**
   * Set by `<flame-devices>`, for which this element is only the fresh login.
   * @internal
   */
  declare onConfirmation: ((isConfirmed: boolean) => void) | undefined;

  readonly #view = new View(this.attachShadow({ mode: "open" }), () => this.#attempt?.switchCamera());
  readonly #page = new Surroundings(this, () => this.#render());
  readonly #journey = new Journey(this, () => (this.onConfirmation ? "confirm" : this.#mode));
  #screen: Screen = { state: "idle", status: "idle" };
  #running: AbortController | undefined;
  #attempt: Attempt | undefined;
  #lastSource: LoginAttempt["source"] | undefined;
  #waitTimer: ReturnType<typeof setTimeout> | undefined;
  /** The screen that showed when the element was last put away. */
  #leftOn: Screen | undefined;

  constructor() {
    super();
    this.begin ??= null;
    this.finish ??= null;

    const { actions, code, file } = this.#view;
    actions.start.addEventListener("click", () => void (this.#screen.onContinue ?? (() => this.start()))());
    actions.photo.addEventListener("click", () => this.#choosePhoto());
    actions.sendCode.addEventListener("click", () => void this.#sendCode());
    // Cancel can appear where the first of two clicks landed.
    actions.cancel.addEventListener("click", ({ detail: clicks }) => clicks < 2 && this.#cancelOrGoBack());
    code.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.isComposing) return;
      // The focus is about to move to Cancel, which the same key would press.
      event.preventDefault();
      this.#startMain();
    });
    file.addEventListener("change", () => {
      const chosen = file.files?.[0];
      // Choosing the same file again must count as a change.
      file.value = "";
      if (chosen) void this.start(chosen);
    });
    for (const sign of ["pointerenter", "focusin"]) this.addEventListener(sign, () => this.#preload(), { once: true });
  }

  get state(): LoginState {
    return this.#screen.state;
  }

  get texts(): FlameLoginTexts {
    return this.#page.texts;
  }

  set texts(texts: FlameLoginTexts) {
    this.#page.texts = texts ?? {};
    this.#render();
  }

  /** Runs one attempt, from the camera or a photo. Resolves to nothing if there was no result; never rejects. */
  async start(photo?: Blob): Promise<LoginResult | undefined> {
    if (!this.#canStart()) return undefined;
    const running = new AbortController();
    const request: LoginAttempt = {
      mode: this.#journey.isConfirming ? "login" : this.#mode,
      source: photo ? "photo" : "camera",
      fields: fieldsOf(this.closest("form")),
      signal: running.signal,
    };
    if (!this.#page.emit("flame-start", request)) return undefined;

    this.#run(running);
    this.#lastSource = request.source;
    if (!photo) this.#view.bringIntoView();
    let result: LoginResult;
    try {
      requireBrowser();
      this.#attempt = this.#newAttempt(request);
      result = await unlessAborted(this.#attempt.run(photo), running.signal);
    } catch (cause) {
      if (this.#running === running) this.#fail(asFlameError(cause));
      return undefined;
    }
    return this.#running === running ? this.#conclude(result) : result;
  }

  /** Stops the attempt and releases the camera or the microphone, unless the backend is already deciding. */
  cancel(): void {
    if (this.#running && !this.#screen.isFinishing) this.#end({ state: "idle", status: "cancelled" });
  }

  /** Drops any attempt and shows the first screen. */
  reset(): void {
    this.#journey.goBack();
    this.#view.code.value = "";
    this.#rest();
  }

  /**
   * Whoever comes back may have logged out since, so an old success is not shown again.
   * @internal
   */
  comeBack(): void {
    if (this.state === "success" && this.#screen === this.#leftOn) this.#rest();
  }

  /** @internal */
  leave(): void {
    this.#leftOn = this.#screen;
  }

  /** @internal */
  connectedCallback(): void {
    const signal = this.#page.connect(this.#view.card);
    const form = this.closest("form");
    if (form) takeOverEnter(form, signal, () => this.#startMain());
    // Whoever types in a form with a password may never want the model.
    form?.addEventListener("input", () => hasPassword(form) || this.#preload(), { signal, once: true });
    addEventListener("pagehide", () => this.#running && this.#rest(), { signal });
    addEventListener("pageshow", ({ persisted }) => persisted && this.#rest(), { signal });
    addEventListener("hashchange", () => this.#followAddress(), { signal });
    watchLayout(this, signal, (isLaidOut) => (isLaidOut ? this.comeBack() : this.leave()));
    this.comeBack();
    this.#journey.resume();
    this.attributeChangedCallback();
  }

  /** @internal */
  disconnectedCallback(): void {
    this.#page.disconnect();
    this.leave();
    if (this.#running) this.#rest();
  }

  /** @internal */
  attributeChangedCallback(): void {
    if (this.#journey.isFirstScreen(this.#screen)) this.#screen = this.#journey.firstScreen;
    this.#render();
    if (this.#page.isConnected) this.#checkBrowser();
  }

  get #mode(): LoginAttempt["mode"] {
    return this.getAttribute("mode") === "enroll" ? "enroll" : "login";
  }

  /** A framework has yet to attach its callbacks and listeners. */
  get #isDeferred(): boolean {
    return this.hasAttribute("defer-hydration");
  }

  get #sources(): LoginAttempt["source"][] {
    const source = this.getAttribute("source");
    if (source === "photo" || source === "camera") return [source];
    const offersPhoto = (source === "any" || !this.#journey.isActive) && recall("liveness") !== "turn";
    return offersPhoto ? ["camera", "photo"] : ["camera"];
  }

  #newAttempt(request: LoginAttempt): Attempt {
    const journey = this.#journey;
    const { card, video, code } = this.#view;
    const steps = journey.isActive
      ? { begin: () => journey.begin(request, code.value), finish: () => journey.finish(request) }
      : {
          begin: this.begin ?? this.#poster("begin", request.fields),
          finish: this.finish ?? this.#poster("finish", {}),
        };
    return new Attempt(
      {
        ...steps,
        assets: this.#page.assets,
        parties: this.getAttribute("parties")?.trim().split(/\s+/),
        card,
        video,
        isRoutine: journey.step === "login" || journey.step === "confirm",
        show: (screen) => this.#show(screen),
        interrupt: (status) => this.#end({ state: "idle", status }),
        emit: (name, detail) => this.#page.emit(name, detail),
      },
      request,
    );
  }

  #poster(step: "begin" | "finish", body: object): (attempt: LoginAttempt) => Promise<unknown> {
    const url = this.getAttribute(`${step}-url`);
    if (!url)
      throw new FlameError(
        "invalid_argument",
        `<flame-login> needs api, a ${step}-url attribute or a ${step} callback.`,
      );
    return ({ signal }) => call(url, body, signal);
  }

  async #sendCode(): Promise<void> {
    const form = this.closest("form");
    if (this.#running || (!this.#journey.isConfirming && form?.reportValidity() === false)) return;
    const running = new AbortController();
    this.#run(running);
    this.#lastSource = undefined;
    this.#show({ state: "loading", status: "connecting" });
    try {
      await this.#journey.sendCode(fieldsOf(form), running.signal);
    } catch (cause) {
      if (this.#running === running) this.#fail(asFlameError(cause));
      return;
    }
    this.#view.code.value = "";
    if (this.#running === running) this.#rest();
  }

  #conclude(result: LoginResult): LoginResult | undefined {
    const screen = screenAfterResult(result, this.#attempt?.wantsVoice);
    const succeeded = screen.state === "success";
    const { isConfirming } = this.#journey;
    if (succeeded) this.#view.code.value = "";
    this.#end(this.#journey.after(screen));
    if (isConfirming) {
      if (succeeded) this.onConfirmation?.(true);
      return undefined;
    }
    const next = this.getAttribute("success-url");
    if (this.#page.emit("flame-result", result) && succeeded && next) location.assign(next);
    return result;
  }

  #fail(error: FlameError): void {
    // Whoever comes back to a page that they left should not be met by an error.
    if (error.code === "aborted") return this.#rest();
    const addDeviceUrl = this.getAttribute("add-device-url") ?? this.#attempt?.addDeviceUrl;
    const hasAskedForPasskey = this.#attempt?.hasAskedForPasskey ?? false;
    const screen = this.#journey.after(screenAfterError(error, { addDeviceUrl, hasAskedForPasskey }));
    this.#end(screen);
    if (screen.state === "error") this.#page.report(error);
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

  /** A link that is pasted into this tab changes only the hash. */
  #followAddress(): void {
    const wasAtLink = this.#screen.status === "join" || this.#screen.status === "link_expired";
    if (!this.#running && (wasAtLink || this.#journey.step === "join")) this.#rest();
  }

  #preload(): void {
    void preloadFaceModel({ assets: this.#page.assets });
  }

  #canStart(): boolean {
    if (this.#running || this.#isDeferred) return false;
    const { step } = this.#journey;
    if (step === "recover") return this.#view.code.reportValidity();
    return step === "join" || step === "confirm" || this.closest("form")?.reportValidity() !== false;
  }

  #choosePhoto(): void {
    if (this.#canStart()) this.#view.file.click();
  }

  #startMain(): void {
    if (this.#view.actions.mainSource === "photo") return this.#choosePhoto();
    void this.start();
    // A phone's keyboard would stay open, over the preview.
    if (this.#running && matchMedia("(pointer: coarse)").matches) this.#view.actions.cancel.focus();
  }

  #cancelOrGoBack(): void {
    if (this.#running) return this.cancel();
    this.reset();
    this.onConfirmation?.(false);
  }

  #run(running: AbortController): void {
    this.#running = running;
    const onKey = ({ key, isComposing }: KeyboardEvent): void =>
      void (key === "Escape" && !isComposing && this.cancel());
    addEventListener("keydown", onKey, { capture: true, signal: running.signal });
  }

  /** Drops any attempt, and shows the first screen of the step that the user has reached. */
  #rest(): void {
    this.#end(isBrowserSupported() ? this.#journey.firstScreen : { state: "error", status: "unsupported_browser" });
  }

  #end(screen: Screen): void {
    this.#running?.abort();
    this.#running = this.#attempt = undefined;
    this.#journey.abandon();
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
    this.#page.emit("flame-state", { state: screen.state });
  }

  #render(): void {
    this.#view.render(this.#screen, {
      step: this.#journey.step,
      sources: this.#sources,
      lastSource: this.#lastSource,
      canGoBack: this.#journey.canGoBack,
      isDisabled: this.#isDeferred,
      words: this.#page.words,
    });
  }
}
