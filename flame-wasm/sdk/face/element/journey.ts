// The way through the handler's routes: which step is next, how it is begun and finished, and where its end leads.
import { call, JSON_HEADERS, routeOf, textOf } from "./backend.js";
import type { Screen } from "./screen.js";
import type { LoginAttempt } from "./types.js";

/** What the element is on the page for. `confirm` is the fresh login that `<flame-devices>` needs. */
export type Purpose = LoginAttempt["mode"] | "confirm";

/** Each takes a face, and is begun at the route of its name. */
export type Step = Purpose | "recover" | "join";

const FIRST_TEXTS: Record<Step, string> = {
  login: "idle",
  enroll: "idle",
  confirm: "fresh_login_required",
  recover: "code_sent",
  join: "join",
};

const CODE_LIFE_MS = 10 * 60_000;

function linkInAddress(): string | null {
  return new URLSearchParams(location.hash.slice(1)).get("flame-link");
}

export class Journey {
  readonly #element: Element;
  readonly #purpose: () => Purpose;
  #detour: "confirm" | "recover" | undefined;
  #hasRecovery = false;
  /** The handler's name for the attempt that is begun and not yet finished. */
  #attempt: string | undefined;

  constructor(element: Element, purpose: () => Purpose) {
    this.#element = element;
    this.#purpose = purpose;
  }

  get isActive(): boolean {
    return Boolean(this.#element.getAttribute("api"));
  }

  get step(): Step {
    const purpose = this.#purpose();
    if (!this.isActive) return purpose;
    return purpose === "login" && linkInAddress() ? "join" : (this.#detour ?? purpose);
  }

  /** The step only proves that the logged-in user is there, so its success is not the page's result. */
  get isConfirming(): boolean {
    return this.#purpose() !== "login" && this.step !== "enroll";
  }

  get canGoBack(): boolean {
    return this.step === "confirm" || this.step === "recover";
  }

  get firstScreen(): Screen {
    const isCodeForUser = this.step === "recover" && this.isConfirming;
    return { state: "idle", status: isCodeForUser ? "code_sent_to_you" : FIRST_TEXTS[this.step] };
  }

  isFirstScreen({ status }: Screen): boolean {
    return Object.values(FIRST_TEXTS).includes(status);
  }

  /** A phone may reload the page while its owner reads the mail. */
  resume(): void {
    try {
      if (this.isActive && Number(sessionStorage.getItem(this.#storageKey)) > Date.now()) this.#detour = "recover";
    } catch {
      // Then the user asks for another code.
    }
  }

  goBack(): void {
    this.#takeDetour(undefined);
  }

  async sendCode(fields: Record<string, string>, signal: AbortSignal): Promise<void> {
    await call(routeOf(this.#element, "code"), this.isConfirming ? {} : fields, signal);
    if (!signal.aborted) this.#takeDetour("recover");
  }

  async begin({ fields, signal }: LoginAttempt, code: string): Promise<unknown> {
    const { step } = this;
    const bodies = { login: fields, enroll: {}, confirm: {}, recover: { code }, join: { link: linkInAddress() } };
    this.abandon();
    const answer = await call(routeOf(this.#element, step), bodies[step], signal);
    this.#attempt = textOf(answer, "attempt");
    this.#hasRecovery = (answer as { recovery?: unknown } | undefined)?.recovery === true;
    return answer;
  }

  finish({ signal }: LoginAttempt): Promise<unknown> {
    const attempt = this.#attempt;
    this.#attempt = undefined;
    return call(routeOf(this.#element, "finish"), { attempt }, signal);
  }

  /** Ends the session and drops the cookie of an attempt that will not be finished. */
  abandon(): void {
    const attempt = this.#attempt;
    this.#attempt = undefined;
    if (!attempt || !this.isActive) return;
    const request = { method: "POST", headers: JSON_HEADERS, body: JSON.stringify({ attempt }), keepalive: true };
    fetch(routeOf(this.#element, "cancel"), request).catch(() => undefined);
  }

  /** Moves on from the step that ended with `screen`, and gives what to show in its place. */
  after(screen: Screen): Screen {
    if (!this.isActive) return screen;
    if (screen.state === "success") return this.#afterSuccess(screen);
    switch (screen.status) {
      case "fresh_login_required":
        this.#takeDetour("confirm");
        return this.firstScreen;
      case "device_not_recognised":
      case "device_can_be_added":
      case "passkey_closed":
        return this.#afterUnknownDevice(screen);
      // The gateway's word for a proof that has added its one device.
      case "devices_changed":
        if (this.step === "join") return { ...screen, status: "link_expired", isFinal: true };
        return this.step === "recover" ? { ...screen, status: "code_expired" } : screen;
      case "link_expired":
      case "not_enrolled":
        return { ...screen, isFinal: true };
      default:
        return screen;
    }
  }

  #afterSuccess(screen: Screen): Screen {
    const { step, isConfirming } = this;
    this.goBack();
    if (isConfirming) return { state: "idle", status: "confirmed" };
    if (step !== "join") return screen;
    // Until now the link stayed in the address, so that it could be opened in another browser.
    history.replaceState(history.state, "", location.pathname + location.search);
    return { ...screen, isFinal: true };
  }

  #afterUnknownDevice(screen: Screen): Screen {
    if (this.step !== "login" && this.step !== "confirm") return screen;
    const offered = { ...screen, offersCode: this.#hasRecovery };
    if (screen.leadsWithRetry) return offered;
    if (this.step === "confirm") return { ...offered, status: "confirm_elsewhere" };
    const status = this.#hasRecovery ? "device_can_be_added" : screen.status;
    return { ...offered, status, note: "note_unknown_device" };
  }

  get #storageKey(): string {
    return `flame-auth:code ${this.#purpose()} ${this.#element.getAttribute("api")}`;
  }

  #takeDetour(detour: "confirm" | "recover" | undefined): void {
    this.#detour = detour;
    if (!this.isActive) return;
    try {
      if (detour === "recover") sessionStorage.setItem(this.#storageKey, String(Date.now() + CODE_LIFE_MS));
      else sessionStorage.removeItem(this.#storageKey);
    } catch {
      // This page still knows.
    }
  }
}
