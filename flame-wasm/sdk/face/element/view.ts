// The element's shadow tree. It keeps to what old browsers have, so that it can tell them that they are too old.
import { TurnCue } from "./cue.js";
import { make, makeSvg, setText } from "./nodes.js";
import type { Screen } from "./screen.js";
import { STYLES } from "./styles.js";
import type { LoginAttempt, LoginState } from "./types.js";
import type { Words } from "./words.js";

export interface Setup {
  mode: LoginAttempt["mode"];
  /** Never empty. */
  sources: LoginAttempt["source"][];
  /** Of the attempt that is running, or ran last. */
  lastSource: LoginAttempt["source"] | undefined;
  isDisabled: boolean;
  words: Words;
}

const CORNERS =
  "M3 8V5.5A2.5 2.5 0 0 1 5.5 3H8M16 3h2.5A2.5 2.5 0 0 1 21 5.5V8M21 16v2.5a2.5 2.5 0 0 1-2.5 2.5H16M8 21H5.5A2.5 2.5 0 0 1 3 18.5V16";
const FACE = "M9 9v1.5M15 9v1.5M8.75 14.5q3.25 3 6.5 0";
const ICONS: Partial<Record<LoginState, string>> = {
  submitting: "M8.5 11h7v5.5h-7zM10 11V9.5a2 2 0 0 1 4 0V11",
  success: "M8 12.25l2.75 2.75L16 9.5",
  refused: "M9 9l6 6M15 9l-6 6",
  error: "M12 8v5M12 15.9v.2",
};

/** A constructed sheet is no inline style to a Content-Security-Policy, but old browsers have none. */
function addStyles(root: ShadowRoot): void {
  if (!root.adoptedStyleSheets) return root.append(make("style", {}, document.createTextNode(STYLES)));
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(STYLES);
  root.adoptedStyleSheets = [sheet];
}

export class View {
  readonly video = make("video", { part: "video", disablepictureinpicture: "", tabindex: "-1" });
  readonly start = make("button", { type: "button", part: "button start" });
  readonly photo = make("button", { type: "button", part: "button photo" });
  readonly cancel = make("button", { type: "button", part: "button cancel" });
  readonly file = make("input", { type: "file", accept: "image/*", hidden: "" });
  readonly #addDevice = make("a", { part: "add-device" });
  readonly #glyph = makeSvg("path", {});
  readonly #icon = makeSvg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, this.#glyph);
  readonly #cue = new TurnCue();
  readonly #fill = make("div", { class: "fill" });
  readonly #bar = make("div", { class: "bar", part: "progress", role: "progressbar" }, this.#fill);
  readonly #remaining = make("span", { class: "remaining", part: "remaining", "aria-hidden": "true" });
  readonly #status = make("p", { class: "status", part: "status", role: "status" });
  readonly #stage = make(
    "div",
    { class: "stage", part: "stage" },
    this.#icon,
    this.video,
    make("div", { class: "oval" }),
    this.#cue.node,
    this.#remaining,
    this.#bar,
  );
  readonly #actions = make(
    "div",
    { class: "actions", part: "actions" },
    this.#addDevice,
    this.start,
    this.photo,
    this.cancel,
    this.file,
  );
  readonly #card = make(
    "div",
    { class: "card", part: "card", role: "group" },
    this.#stage,
    this.#status,
    this.#actions,
  );
  readonly #root: ShadowRoot;

  constructor(root: ShadowRoot) {
    addStyles(root);
    root.append(this.#card);
    this.#root = root;
    this.video.addEventListener("playing", () => {
      this.#showVideo(true);
      // The preview makes the card taller, which on a phone can push the advice out of sight.
      this.#card.scrollIntoView({ block: "nearest" });
    });
    this.#showVideo(false);
  }

  get mainSource(): LoginAttempt["source"] {
    return this.photo.className === "primary" ? "photo" : "camera";
  }

  render(screen: Screen, setup: Setup): void {
    const { state, status, addDeviceUrl } = screen;
    const { words } = setup;
    this.#card.dataset.state = state;
    this.#card.setAttribute("aria-label", words.text("label"));
    this.video.setAttribute("aria-label", words.text("preview"));
    if (!this.video.srcObject) this.#showVideo(false);
    this.#stage.hidden = this.#actions.hidden = status === "unsupported_browser";
    this.#stage.classList.toggle("good", status === "guide_good");
    this.#glyph.setAttribute("d", CORNERS + (ICONS[state] ?? FACE));
    this.#cue.render(screen.turn);
    setText(this.#status, words.status(screen));

    this.#addDevice.hidden = !addDeviceUrl;
    if (addDeviceUrl) this.#addDevice.href = addDeviceUrl;
    setText(this.#addDevice, words.text("add_device"));
    this.#renderProgress(screen, words);
    this.#renderButtons(screen, setup);
  }

  #showVideo(isLive: boolean): void {
    this.#stage.classList.toggle("live", isLive);
    this.video.setAttribute("aria-hidden", String(!isLive));
  }

  /** What is left is kept out of the status line, where a screen reader would say every change. */
  #renderProgress({ progress, bytesLeft }: Screen, words: Words): void {
    this.#bar.hidden = progress === undefined;
    this.#bar.setAttribute("aria-label", words.text("progress"));
    this.#bar.setAttribute("aria-valuenow", String(Math.round(100 * (progress ?? 0))));
    this.#fill.style.transform = `scaleX(${progress ?? 0})`;

    const remaining = bytesLeft ? words.remaining(bytesLeft) : "";
    this.#remaining.hidden = !remaining;
    setText(this.#remaining, remaining);
    if (remaining) this.#bar.setAttribute("aria-valuetext", remaining);
    else this.#bar.removeAttribute("aria-valuetext");
  }

  /** The main button repeats the last attempt. It stays while one runs, and keeps the focus. */
  #renderButtons(
    { state, isFinishing = false }: Screen,
    { mode, sources, lastSource, isDisabled, words }: Setup,
  ): void {
    const focused = this.#root.activeElement as HTMLElement | null;
    const isBusy = state === "loading" || state === "capturing" || state === "submitting";
    const hasFailed = state === "refused" || state === "error";
    const mainSource = (isBusy || hasFailed) && lastSource && sources.includes(lastSource) ? lastSource : sources[0];
    const [main, other] = mainSource === "camera" ? [this.start, this.photo] : [this.photo, this.start];
    const repeats = hasFailed && mainSource === lastSource && sources.includes("camera");
    const labels = { camera: hasFailed && lastSource === "photo" ? "camera" : `start_${mode}`, photo: "photo" };
    if (repeats) labels[mainSource] = "retry";

    setText(this.start, words.text(labels.camera));
    setText(this.photo, words.text(labels.photo));
    setText(this.cancel, words.text("cancel"));
    if (main.nextSibling !== other) main.after(other);
    main.className = "primary";
    other.className = "";
    main.hidden = false;
    other.hidden = isBusy || sources.length === 1;
    this.cancel.hidden = !isBusy;
    for (const button of [main, other]) button.setAttribute("aria-disabled", String(isBusy || isDisabled));
    this.cancel.setAttribute("aria-disabled", String(isFinishing));
    if (focused && (focused.hidden || focused !== this.#root.activeElement)) main.focus();
  }
}
