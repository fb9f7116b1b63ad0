// <flame-devices>: the logged-in user's devices, with removal, and a QR code that adds a phone.
import { FlameError } from "../../../errors.js";
import { asFlameError, call, routeOf, textOf } from "../backend.js";
import { FlameLoginElement } from "../element.js";
import { screenAfterError } from "../endings.js";
import { watchLayout } from "../sight.js";
import { Base, Surroundings } from "../surroundings.js";
import type { FlameLoginTexts } from "../texts.js";
import type { DevicesScreen, ListedDevice, Listing } from "./types.js";
import { DevicesView } from "./view.js";

const POLL_MS = 3000;
const LIST = { kind: "list" } as const;
/** The fresh login takes these from the element. */
const PASSED_ON = ["api", "assets", "source", "parties"];

/**
 * `<flame-devices api="/face">`. It loads its list again after any `flame-result` on the page, and when it is shown
 * again. A failure fires `flame-error`.
 */
export class FlameDevicesElement extends Base {
  static readonly observedAttributes = ["api"];

  readonly #view = new DevicesView(this.attachShadow({ mode: "open" }), {
    reload: () => void this.reload(),
    askToRemove: (device) => this.#open({ panel: { kind: "remove", device } }),
    remove: (device) => void this.#change(() => this.#remove(device)),
    addPhone: () => void this.#change(() => this.#addPhone()),
    copy: (field) => void this.#copy(field),
    close: () => this.#open({ panel: LIST }),
  });
  readonly #page = new Surroundings(this, () => this.#render());
  #screen: DevicesScreen = { panel: LIST };
  #connection: AbortSignal | undefined;
  #poll: ReturnType<typeof setInterval> | undefined;
  #loads = 0;

  constructor() {
    super();
    this.#view.card.addEventListener("keydown", ({ key }) => {
      const { kind } = this.#screen.panel;
      if (key === "Escape" && (kind === "link" || kind === "remove")) this.#open({ panel: LIST });
    });
  }

  get texts(): FlameLoginTexts {
    return this.#page.texts;
  }

  set texts(texts: FlameLoginTexts) {
    this.#page.texts = texts ?? {};
    this.#render();
  }

  /** Loads the list again. Never rejects. */
  async reload(): Promise<void> {
    if (!this.#page.isConnected) return;
    const load = ++this.#loads;
    try {
      const listing = (await this.#call("devices")) as Listing | undefined;
      if (!Array.isArray(listing?.devices))
        throw new FlameError(
          "backend_error",
          `${routeOf(this, "devices")} gave no list. Is the handler mounted there?`,
        );
      if (load === this.#loads) this.#take(listing);
    } catch (cause) {
      const error = asFlameError(cause);
      // One lost poll must not take the QR code from under the phone.
      const isOnlyAPoll = this.#screen.panel.kind !== "list" && !has(error, "not_logged_in");
      if (load === this.#loads && !isOnlyAPoll) this.#fail(error, undefined);
    }
  }

  /** @internal */
  connectedCallback(): void {
    const signal = (this.#connection = this.#page.connect(this.#view.card));
    const reload = (): void => void (document.hidden || this.reload());
    document.addEventListener("flame-result", reload, { signal });
    document.addEventListener("visibilitychange", reload, { signal });
    addEventListener("pagehide", () => this.#forget(), { signal });
    addEventListener("pageshow", ({ persisted }) => persisted && void this.reload(), { signal });
    watchLayout(this, signal, (isLaidOut) => (isLaidOut ? void this.reload() : this.#forget()));
    void this.reload();
  }

  /** @internal */
  disconnectedCallback(): void {
    this.#page.disconnect();
    this.#forget();
  }

  /** @internal */
  attributeChangedCallback(): void {
    void this.reload();
  }

  #call(route: string, body?: object): Promise<unknown> {
    return call(routeOf(this, route), body, this.#connection!);
  }

  /** Whoever comes back to this page may be somebody else, who must not find the list or the link. */
  #forget(): void {
    this.#loads++;
    this.#open({ panel: LIST, listing: undefined });
  }

  #take(listing: Listing): void {
    const { panel, listing: before } = this.#screen;
    const hasNewDevice = listing.devices.some(({ id }) => !before?.devices.some((known) => known.id === id));
    if (panel.kind === "link" && hasNewDevice) this.#open({ panel: LIST, listing, news: "device_added" });
    else if (before) this.#show({ ...this.#screen, listing });
    else this.#show({ panel, listing });
  }

  /** Runs a change, with a fresh face login first if the handler asks for one. */
  async #change(change: () => Promise<void>): Promise<void> {
    if (this.#screen.isBusy) return;
    this.#show({ ...this.#screen, isBusy: true });
    try {
      await change();
    } catch (cause) {
      const error = asFlameError(cause);
      if (has(error, "fresh_login_required")) this.#confirm(() => void this.#change(change));
      else this.#fail(error, has(error, "not_logged_in") ? undefined : this.#screen.listing);
    }
  }

  #confirm(onConfirmed: () => void): void {
    const login = new FlameLoginElement();
    login.onConfirmation = (isConfirmed) => {
      this.#open({ panel: LIST });
      if (isConfirmed) onConfirmed();
    };
    login.texts = this.texts;
    for (const name of PASSED_ON.filter((name) => this.hasAttribute(name)))
      login.setAttribute(name, this.getAttribute(name)!);
    this.#open({ panel: { kind: "confirm", login } });
  }

  async #remove({ id }: ListedDevice): Promise<void> {
    const answer = await this.#call("remove", { device: id });
    forgetPasskey(answer);
    const { listing } = this.#screen;
    const rest = listing && { ...listing, devices: listing.devices.filter((device) => device.id !== id) };
    this.#open({ panel: LIST, listing: rest, news: "device_removed" });
    await this.reload();
  }

  async #addPhone(): Promise<void> {
    // A fresh login by code has added a device, which must not be taken for the phone.
    await this.reload();
    const { url, expires_in } = (await this.#call("link", {})) as { url: string; expires_in: number };
    if (!this.#screen.listing) return this.#show({ ...this.#screen, isBusy: false });
    const expiry = Date.now() + 1000 * expires_in;
    this.#open({ panel: { kind: "link", url } });
    this.#poll = setInterval(() => {
      if (Date.now() >= expiry) this.#open({ panel: LIST, news: "link_expired" });
      if (!document.hidden) void this.reload();
    }, POLL_MS);
  }

  async #copy(field: HTMLInputElement): Promise<void> {
    try {
      await navigator.clipboard.writeText(field.value);
      this.#show({ ...this.#screen, news: "copied" });
    } catch {
      // The link is then selected, for the user to copy.
      field.focus();
    }
  }

  #fail(error: FlameError, listing: Listing | undefined): void {
    if (!this.#page.isConnected) return;
    this.#open({ panel: LIST, listing, news: screenAfterError(error).status, hasFailed: true });
    this.#page.report(error);
  }

  /** Goes to another panel. The list is kept unless `screen` has one. */
  #open(screen: DevicesScreen): void {
    clearInterval(this.#poll);
    this.#show({ listing: this.#screen.listing, ...screen });
  }

  #show(screen: DevicesScreen): void {
    this.#screen = screen;
    this.#render();
  }

  #render(): void {
    this.#view.render(this.#screen, this.#page.words);
  }
}

/** The handler's codes are not among those of `FlameErrorCode`. */
function has(error: { code: string }, code: "not_logged_in" | "fresh_login_required"): boolean {
  return error.code === code;
}

/** Lets the browser drop a passkey that no longer logs anybody in, if the handler's answer names one. */
function forgetPasskey(answer: unknown): void {
  type Signals = { signalUnknownCredential?(passkey: { rpId: string; credentialId: string }): Promise<void> };
  const [rpId, credentialId] = [textOf(answer, "rp_id"), textOf(answer, "passkey_id")];
  const signals = globalThis.PublicKeyCredential as Signals | undefined;
  if (rpId && credentialId) signals?.signalUnknownCredential?.({ rpId, credentialId }).catch(() => undefined);
}
