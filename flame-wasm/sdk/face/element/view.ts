// The element's shadow tree. Built node by node, so texts stay text and no HTML is parsed.
import { STYLES } from "./styles.js";
import type { LoginAttempt, LoginState } from "./types.js";

export interface Screen {
  state: LoginState;
  /** The key of the text in the status line. */
  status: string;
  /** From 0 to 1; no bar without it. */
  progress?: number;
  /** The backend is deciding, so it is too late to cancel. */
  isFinishing?: boolean;
}

export interface Setup {
  mode: LoginAttempt["mode"];
  hasCamera: boolean;
  hasPhoto: boolean;
  text: (key: string) => string;
}

const CORNERS = "M3 8V5.5A2.5 2.5 0 0 1 5.5 3H8M16 3h2.5A2.5 2.5 0 0 1 21 5.5V8M21 16v2.5a2.5 2.5 0 0 1-2.5 2.5H16M8 21H5.5A2.5 2.5 0 0 1 3 18.5V16";
const FACE = "M9 9v1.5M15 9v1.5M8.75 14.5q3.25 3 6.5 0";
const ICONS: Partial<Record<LoginState, string>> = {
  submitting: "M8.5 11h7v5.5h-7zM10 11V9.5a2 2 0 0 1 4 0V11",
  success: "M8 12.25l2.75 2.75L16 9.5",
  refused: "M9 9l6 6M15 9l-6 6",
  error: "M12 8v5M12 15.9v.2",
};

function make<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, attributes: Record<string, string>, ...children: Node[]): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function makeIcon(path: SVGPathElement): SVGElement {
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  svg.append(path);
  return svg;
}

/** Writing the same text again would make a screen reader say it again. */
function setText(node: Node, text: string): void {
  if (node.textContent !== text) node.textContent = text;
}

export class View {
  readonly video = make("video", { part: "video", disablepictureinpicture: "", tabindex: "-1" });
  readonly start = make("button", { type: "button", class: "primary", part: "button start" });
  readonly photo = make("button", { type: "button", part: "button photo" });
  readonly cancel = make("button", { type: "button", part: "button cancel" });
  readonly file = make("input", { type: "file", accept: "image/*", hidden: "" });
  readonly #icon = document.createElementNS("http://www.w3.org/2000/svg", "path");
  readonly #fill = make("div", { class: "fill" });
  readonly #bar = make("div", { class: "bar", part: "progress", role: "progressbar" }, this.#fill);
  readonly #status = make("p", { class: "status", part: "status", role: "status" });
  readonly #stage = make("div", { class: "stage", part: "stage" }, makeIcon(this.#icon), this.video, make("div", { class: "oval" }), this.#bar);
  readonly #actions = make("div", { class: "actions", part: "actions" }, this.start, this.photo, this.cancel, this.file);
  readonly #card = make("div", { class: "card", part: "card", role: "group" }, this.#stage, this.#status, this.#actions);
  readonly #root: ShadowRoot;

  constructor(root: ShadowRoot) {
    const sheet = new CSSStyleSheet();
    sheet.replaceSync(STYLES);
    root.adoptedStyleSheets = [sheet];
    root.append(this.#card);
    this.#root = root;
    this.video.addEventListener("playing", () => this.#showVideo(true));
    this.#showVideo(false);
  }

  render({ state, status, progress, isFinishing }: Screen, setup: Setup): void {
    const { text } = setup;
    this.#card.dataset.state = state;
    this.#card.ariaLabel = text("label");
    this.video.ariaLabel = text("preview");
    if (!this.video.srcObject) this.#showVideo(false);
    this.#stage.classList.toggle("good", status === "guide_good");
    this.#icon.setAttribute("d", CORNERS + (ICONS[state] ?? FACE));
    setText(this.#status, text(status));

    this.#bar.hidden = progress === undefined;
    this.#bar.ariaLabel = text("progress");
    this.#bar.ariaValueNow = String(Math.round(100 * (progress ?? 0)));
    this.#fill.style.transform = `scaleX(${progress ?? 0})`;
    this.#renderButtons(state, isFinishing ?? false, setup);
  }

  #showVideo(isLive: boolean): void {
    this.#stage.classList.toggle("live", isLive);
    this.video.ariaHidden = String(!isLive);
  }

  #renderButtons(state: LoginState, isFinishing: boolean, { mode, hasCamera, hasPhoto, text }: Setup): void {
    const focused = this.#root.activeElement as HTMLElement | null;
    const isBusy = state === "loading" || state === "capturing" || state === "submitting";
    // The main button keeps its place and its focus while busy, so a double click cannot land on Cancel.
    const main = hasCamera ? this.start : this.photo;
    setText(this.start, text(state === "refused" || state === "error" ? "retry" : `start_${mode}`));
    setText(this.photo, text("photo"));
    setText(this.cancel, text("cancel"));
    this.start.hidden = !hasCamera;
    this.photo.hidden = hasCamera && (isBusy || !hasPhoto);
    this.photo.classList.toggle("primary", !hasCamera);
    this.cancel.hidden = !isBusy;
    this.start.ariaDisabled = this.photo.ariaDisabled = String(isBusy);
    this.cancel.ariaDisabled = String(isFinishing);
    if (focused?.hidden) (isBusy ? this.cancel : main).focus();
  }
}
