// The element's shadow tree. It keeps to what old browsers have, so that it can tell them that they are too old.
import { Actions, blamesCode, type Setup } from "./actions.js";
import { CameraChoice } from "./camera-choice.js";
import { makeOval, TurnCue } from "./cue.js";
import { recall } from "./memory.js";
import { LevelMeter } from "./meter.js";
import { addStyles, make, makeSvg, setText } from "./nodes.js";
import { isBusy, type Screen } from "./screen.js";
import { LOGIN_STYLES } from "./styles.js";
import type { LoginState } from "./types.js";
import type { Words } from "./words.js";

const CORNERS =
  "M3 8V5.5A2.5 2.5 0 0 1 5.5 3H8M16 3h2.5A2.5 2.5 0 0 1 21 5.5V8M21 16v2.5a2.5 2.5 0 0 1-2.5 2.5H16M8 21H5.5A2.5 2.5 0 0 1 3 18.5V16";
const FACE = "M9 9v1.5M15 9v1.5M8.75 14.5q3.25 3 6.5 0";
const MICROPHONE = "M10 8.5a2 2 0 0 1 4 0v3a2 2 0 0 1-4 0zM8 11.5a4 4 0 0 0 8 0M12 15.5v2";
const ICONS: Partial<Record<LoginState, string>> = {
  submitting: "M8.5 11h7v5.5h-7zM10 11V9.5a2 2 0 0 1 4 0V11",
  success: "M8 12.25l2.75 2.75L16 9.5",
  refused: "M9 9l6 6M15 9l-6 6",
  error: "M12 8v5M12 15.9v.2",
};

/** Failures that another camera may cure. */
const CAMERA_FAULTS = ["camera_busy", "camera_black", "camera_paused"];
const BEFORE_THE_CAMERA = ["idle", "join", "fresh_login_required", "connecting", "downloading", "waiting_for_camera"];

/** Somebody who has never used the camera here is told what is to come, until it does. */
function noteFor({ state, status, note }: Screen, { step, sources, lastSource }: Setup): string | undefined {
  const isAhead = state === "loading" ? lastSource === "camera" : sources.includes("camera");
  if (note || !isAhead || !BEFORE_THE_CAMERA.includes(status) || recall("returning")) return note;
  return step === "enroll" ? "note_enroll" : "note_login";
}

export class View {
  readonly video = make("video", { part: "video", disablepictureinpicture: "", tabindex: "-1" });
  readonly file = make("input", { type: "file", accept: "image/*", hidden: "" });
  readonly code = make("input", {
    part: "code",
    dir: "ltr",
    autocomplete: "one-time-code",
    autocapitalize: "characters",
    spellcheck: "false",
    enterkeyhint: "go",
    required: "",
    "aria-describedby": "status",
  });
  readonly actions = new Actions();
  readonly card = make("div", { class: "card", part: "card", role: "group" });
  readonly #cameras: CameraChoice;
  readonly #codeName = make("span", {});
  readonly #codeField = make("label", { class: "code" }, this.#codeName, this.code);
  readonly #glyph = makeSvg("path", {});
  readonly #cue = new TurnCue();
  readonly #meter = new LevelMeter();
  readonly #phrase = make("p", { class: "phrase", part: "phrase", dir: "auto" });
  readonly #fill = make("div", { class: "fill" });
  readonly #bar = make("div", { class: "bar", part: "progress", role: "progressbar" }, this.#fill);
  readonly #remaining = make("span", { class: "remaining", part: "remaining", dir: "auto", "aria-hidden": "true" });
  readonly #status = make("p", { id: "status", class: "status", part: "status", role: "status", dir: "auto" });
  readonly #note = make("p", { class: "note", part: "note", dir: "auto" });
  readonly #stage = make(
    "div",
    { class: "stage", part: "stage" },
    makeSvg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, this.#glyph),
    this.video,
    makeOval(),
    this.#cue.node,
    this.#meter.node,
    this.#remaining,
    this.#bar,
  );
  readonly #root: ShadowRoot;
  #previous: Screen | undefined;

  constructor(root: ShadowRoot, onCameraChoice: () => void) {
    this.#root = root;
    this.#cameras = new CameraChoice(onCameraChoice);
    const controls = [this.#codeField, this.#cameras.node, this.actions.node, this.file];
    this.card.append(this.#stage, make("div", { class: "panel" }, this.#status, this.#phrase, this.#note, ...controls));
    addStyles(root, LOGIN_STYLES);
    root.append(this.card);

    this.video.addEventListener("playing", () => {
      this.#showVideo(true);
      // The preview and the list make the card taller, which on a phone can push the advice out of sight.
      this.bringIntoView();
      void this.#cameras.refresh(this.video.srcObject as MediaStream | null).then(() => this.bringIntoView());
    });
    this.#showVideo(false);
  }

  bringIntoView(): void {
    this.card.scrollIntoView({ block: "nearest", behavior: "instant" });
  }

  render(screen: Screen, setup: Setup): void {
    const { state, status } = screen;
    const { words } = setup;
    const focused = this.#root.activeElement as HTMLElement | null;
    this.card.dataset.state = state;
    this.card.lang = words.language;
    this.card.setAttribute("aria-label", words.text("label"));
    this.video.setAttribute("aria-label", words.text("preview"));
    if (!this.video.srcObject) this.#showVideo(false);
    this.#stage.hidden = this.actions.node.hidden = status === "unsupported_browser";
    this.#stage.classList.toggle("good", status === "guide_good");
    this.#glyph.setAttribute("d", CORNERS + (ICONS[state] ?? (screen.voice ? MICROPHONE : FACE)));
    this.#cue.render(screen.turn);
    setText(this.#status, words.status(screen));

    const note = noteFor(screen, setup);
    setText(this.#note, note ? words.note(note) : "");
    this.#note.hidden = !this.#note.textContent;
    this.#codeField.hidden = setup.step !== "recover" || isBusy(screen) || Boolean(screen.isFinal);
    this.code.setAttribute("aria-invalid", String(blamesCode(screen)));
    setText(this.#codeName, words.text("code"));
    this.#renderCameras(screen, setup);
    this.#renderProgress(screen, words);
    this.#renderVoice(screen, words);
    this.actions.render(screen, setup);
    if (screen.onContinue && screen !== this.#previous) this.actions.start.focus();
    else if (focused) this.#keepFocus(focused, screen);
    // The phrase makes the card taller.
    if (screen.voice && screen.state !== this.#previous?.state) this.bringIntoView();
    this.#previous = screen;
  }

  #showVideo(isLive: boolean): void {
    for (const node of [this.card, this.#stage]) node.classList.toggle("live", isLive);
    this.video.setAttribute("aria-hidden", String(!isLive));
  }

  #renderCameras({ state, status, voice }: Screen, { lastSource, words }: Setup): void {
    const isAtFault = CAMERA_FAULTS.includes(status);
    if (isAtFault && status !== this.#previous?.status) void this.#cameras.refresh();
    const isInUse = state === "capturing" || (state === "loading" && lastSource === "camera");
    this.#cameras.render(isAtFault || (isInUse && !voice), words.text("choose_camera"));
  }

  #renderVoice({ voice }: Screen, words: Words): void {
    this.#meter.render(voice?.level, words.text("voice_level"));
    this.#phrase.hidden = voice?.level === undefined;
    this.#stage.classList.toggle("listening", !this.#phrase.hidden);
    setText(this.#phrase, this.#phrase.hidden ? "" : words.text("voice_phrase"));
  }

  /** When its control goes, the focus moves to what the user needs next, and never out of the card. */
  #keepFocus(focused: HTMLElement, screen: Screen): void {
    const isPassingBy = focused === this.actions.cancel && this.#previous && isBusy(this.#previous) && !isBusy(screen);
    if (!isPassingBy && !focused.closest("[hidden]") && focused === this.#root.activeElement) return;
    const needsCode = !this.#codeField.hidden && (screen.status === "wrong_code" || !this.code.value);
    const next = needsCode ? this.code : this.actions.first;
    if (!next) this.#status.tabIndex = -1;
    (next ?? this.#status).focus({ preventScroll: true });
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
}
