// The card's buttons: which are shown, in what order, and with which words.
import type { Step } from "./journey.js";
import { make, makeButton, setText } from "./nodes.js";
import { isBusy, type Screen } from "./screen.js";
import type { LoginAttempt } from "./types.js";
import type { Words } from "./words.js";

type Source = LoginAttempt["source"];

export interface Setup {
  step: Step;
  /** Never empty. */
  sources: Source[];
  /** Of the attempt that is running, or ran last. */
  lastSource: Source | undefined;
  canGoBack: boolean;
  isDisabled: boolean;
  words: Words;
}

const START_TEXTS: Record<Step, string> = {
  login: "start_login",
  enroll: "start_enroll",
  confirm: "start_confirm",
  recover: "continue",
  join: "add_device",
};

export function blamesCode({ status }: Screen): boolean {
  return status === "wrong_code" || status === "code_expired";
}

export class Actions {
  readonly start = makeButton("start");
  readonly photo = makeButton("photo");
  readonly sendCode = makeButton("send-code");
  readonly cancel = makeButton("cancel");
  readonly #addDevice = make("a", { part: "add-device", dir: "auto" });
  readonly #all = [this.#addDevice, this.start, this.photo, this.sendCode, this.cancel];
  readonly node = make("div", { class: "actions", part: "actions" }, ...this.#all);
  /** What the main button uses. After a failure it repeats the last attempt. */
  mainSource: Source = "camera";
  first: HTMLElement | undefined;

  constructor() {
    // The focus moves between Start and Cancel, so a key that is held would press them in turn.
    this.node.addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && event.preventDefault());
  }

  render(screen: Screen, setup: Setup): void {
    const { sources, lastSource, isDisabled } = setup;
    const hasFailed = screen.state === "refused" || screen.state === "error";
    this.mainSource = hasFailed && lastSource && sources.includes(lastSource) ? lastSource : sources[0];
    this.#label(screen, setup, hasFailed);
    if (screen.addDeviceUrl) this.#addDevice.href = screen.addDeviceUrl;

    const shown = this.#choose(screen, setup);
    this.first = shown[0];
    for (const action of this.#all) {
      action.hidden = !shown.includes(action);
      action.classList.toggle("primary", action === this.first && action !== this.cancel);
    }
    const inOrder = Array.from(this.node.children).filter((action) => shown.includes(action as HTMLElement));
    if (shown.some((action, at) => action !== inOrder[at])) this.node.prepend(...shown);
    for (const button of [this.start, this.photo]) button.setAttribute("aria-disabled", String(isDisabled));
    this.cancel.setAttribute("aria-disabled", String(screen.isFinishing ?? false));
  }

  #choose(screen: Screen, { step, sources, canGoBack }: Setup): HTMLElement[] {
    if (isBusy(screen)) return screen.onContinue ? [this.start, this.cancel] : [this.cancel];
    const back = canGoBack ? [this.cancel] : [];
    if (screen.isFinal) return back;

    const bySource = this.mainSource === "camera" ? [this.start, this.photo] : [this.photo, this.start];
    const attempts = bySource.slice(0, sources.length);
    const remedies = [
      ...(screen.offersCode || step === "recover" ? [this.sendCode] : []),
      ...(screen.addDeviceUrl ? [this.#addDevice] : []),
    ];
    const attemptLeads = screen.leadsWithRetry || (step === "recover" && screen.status !== "code_expired");
    return attemptLeads ? [...attempts, ...remedies, ...back] : [...remedies, ...attempts, ...back];
  }

  #label(screen: Screen, { step, sources, lastSource, words }: Setup, hasFailed: boolean): void {
    const labels = { camera: hasFailed && lastSource === "photo" ? "camera" : START_TEXTS[step], photo: "photo" };
    const repeats = hasFailed && this.mainSource === lastSource && sources.includes("camera") && !blamesCode(screen);
    if (repeats) labels[this.mainSource] = "retry";
    setText(this.start, words.text(screen.onContinue ? "continue" : labels.camera));
    setText(this.photo, words.text(labels.photo));
    setText(this.sendCode, words.text(step === "recover" ? "resend_code" : "send_code"));
    setText(this.cancel, words.text(screen.isFinal ? "back" : "cancel"));
    setText(this.#addDevice, words.text("add_device"));
  }
}
