// One attempt, step by step: open a session, show the device, take a face and perhaps a voice, submit, and have the backend redeem.
import { FlameError } from "../../errors.js";
import { abandon, prepare, submit } from "../../index.js";
import type { PreparedSession, SubmitOptions, SubmitProgress } from "../../types.js";
import { captureVoice } from "../../voice/capture.js";
import { loadVoiceModel } from "../../voice/download.js";
import { requireMicrophone } from "../../voice/microphone.js";
import { requireCamera, startCameraEarly } from "../camera.js";
import { captureFace } from "../capture.js";
import { preloadFaceModel } from "../engine.js";
import { embedPhoto } from "../photo.js";
import type { Advice, FaceProgress, TurnProgress } from "../types.js";
import { addDeviceUrlOf, partiesOf, resultOf, tokenOf } from "./backend.js";
import { chosenCamera } from "./camera-choice.js";
import { recall, remember } from "./memory.js";
import type { Screen } from "./screen.js";
import { Sight } from "./sight.js";
import type { FlameLoginEventMap, LoginAttempt, LoginResult } from "./types.js";
import { asksForVoice, screenOfDownload, screenOfHearing } from "./voice.js";

const FRAMES = { login: 1, enroll: 5 };

/** What an attempt needs of the element. */
export interface Host {
  assets: string | undefined;
  parties: string[] | undefined;
  card: HTMLElement;
  video: HTMLVideoElement;
  /** The step is a plain login, whose session is seldom refused to somebody who has been here before. */
  isRoutine: boolean;
  begin: (attempt: LoginAttempt) => unknown;
  finish: (attempt: LoginAttempt) => unknown;
  show: (screen: Screen) => void;
  /** Ends the attempt, because the user cannot see it. */
  interrupt: (status: string) => void;
  emit: <Name extends keyof FlameLoginEventMap>(name: Name, detail: FlameLoginEventMap[Name]["detail"]) => void;
}

/** A controller that is also aborted when `signal` is. */
function within(signal: AbortSignal): AbortController {
  const controller = new AbortController();
  if (signal.aborted) controller.abort();
  signal.addEventListener("abort", () => controller.abort(), { signal: controller.signal });
  return controller;
}

export class Attempt {
  /** Where the backend says that a device is added. */
  addDeviceUrl: string | undefined;
  hasAskedForPasskey = false;
  /** The session's parts are a face and a voice. */
  wantsVoice = false;
  readonly #host: Host;
  readonly #request: LoginAttempt;
  readonly #tokens: string[] = [];
  #parties: SubmitOptions["parties"];
  #sight: Sight | undefined;
  /** Stops the camera that is on, and leaves the attempt running. */
  #camera: AbortController | undefined;
  #liveness: PreparedSession["liveness"] = null;
  #face: Float32Array | undefined;
  #voice: Float32Array | undefined;
  #advice: Advice = "no_face";
  #progress: number | undefined;
  #turn: TurnProgress | undefined;

  constructor(host: Host, request: LoginAttempt) {
    this.#host = host;
    this.#request = request;
  }

  async run(photo: Blob | undefined): Promise<LoginResult> {
    try {
      try {
        await this.#submit(photo ? await this.#usePhoto(photo) : await this.#useCamera());
      } finally {
        this.#face?.fill(0);
        this.#voice?.fill(0);
      }
      this.#step({ state: "submitting", status: "submitting", isFinishing: true });
      return resultOf(await this.#host.finish(this.#request));
    } finally {
      for (const token of this.#tokens) abandon(token);
    }
  }

  /** Starts the capture again, with the camera that is now chosen. */
  switchCamera(): void {
    this.#camera?.abort();
  }

  /** A photo is read first, so that a bad one costs no session. Gives the session's token. */
  async #usePhoto(photo: Blob): Promise<string> {
    this.#face = await this.#readPhoto(photo);
    this.#host.emit("flame-embedding", { embedding: this.#face.slice() });
    return this.#openLateSession();
  }

  /** The device is checked before a newcomer is asked for the camera. For others, the camera starts meanwhile. */
  async #useCamera(): Promise<string> {
    const { assets, card, video, isRoutine, interrupt } = this.#host;
    void preloadFaceModel({ assets });
    requireCamera();
    const watching = within(this.#request.signal);
    const sight = (this.#sight = new Sight(card, watching.signal, () => interrupt("interrupted")));
    try {
      if (isRoutine && recall("returning") === "silent" && sight.isSeen) {
        this.#camera = within(watching.signal);
        startCameraEarly(video, this.#camera, chosenCamera());
      }
      const token = await this.#openSession({ state: "loading", status: "connecting" });
      await sight.settle();
      this.#face = await this.#watchAnyCamera();
      sight.look();
      this.#request.signal.throwIfAborted();
      remember("returning", this.hasAskedForPasskey ? "prompted" : "silent");
      this.#host.emit("flame-embedding", { embedding: this.#face.slice() });
      return token;
    } finally {
      watching.abort();
    }
  }

  async #useMicrophone(): Promise<void> {
    const { assets, card, interrupt } = this.#host;
    const watching = within(this.#request.signal);
    const sight = new Sight(card, watching.signal, () => interrupt("voice_interrupted"));
    try {
      // After a photo, a passkey's prompt may only just have closed.
      sight.isPrompting = true;
      this.#step(screenOfDownload());
      await sight.settle();
      this.#voice = await captureVoice({
        assets,
        signal: this.#request.signal,
        onProgress: (event) => this.#show(screenOfDownload(event)),
        onHearing: (hearing) => this.#show(screenOfHearing(hearing)),
      });
      sight.look();
      this.#request.signal.throwIfAborted();
      this.#host.emit("flame-voice", { embedding: this.#voice.slice() });
    } finally {
      watching.abort();
    }
  }

  async #openSession(screen: Screen): Promise<string> {
    this.#step(screen);
    const answer = await this.#host.begin(this.#request);
    const token = tokenOf(answer);
    this.#tokens.push(token);
    this.addDeviceUrl = addDeviceUrlOf(answer);
    // `prepare` refuses a list that is not two origins.
    this.#parties = (this.#host.parties ?? partiesOf(answer)) as SubmitOptions["parties"];

    // `submit` reports the stage `connecting` too, and a page should see it once.
    const options = this.#optionsFor(screen, ({ stage }) => stage !== "connecting");
    const session = await prepare(token, options);
    this.#liveness = session.liveness;
    remember("liveness", session.liveness);
    this.#host.emit("flame-session", { ...session });
    this.wantsVoice = asksForVoice(session);
    // Nobody should show their face only to learn that the rest cannot be done.
    if (this.wantsVoice) await requireMicrophone();
    return token;
  }

  /** For `prepare` or `submit`, either of which may ask for a passkey while `screen` shows. */
  #optionsFor(screen: Screen, isNews: (event: SubmitProgress) => boolean = () => true): SubmitOptions {
    let prompting = screen;
    return {
      signal: this.#request.signal,
      parties: this.#parties,
      onProgress: (event) => {
        if (isNews(event)) this.#host.emit("flame-progress", event);
        if (event.stage !== "device" || event.kind !== "passkey") return;
        this.hasAskedForPasskey = true;
        if (this.#sight) this.#sight.isPrompting = true;
        this.#camera?.abort();
        prompting = { ...screen, status: `passkey_${event.action}` };
        this.#show(prompting);
      },
      askForClick: (openPrompt) => {
        const onContinue = (): void => {
          openPrompt();
          this.#show(prompting);
        };
        this.#show({ ...prompting, onContinue });
      },
    };
  }

  async #submit(token: string): Promise<void> {
    try {
      return await this.#upload(token);
    } catch (error) {
      // A slow download, or a question of the browser's, can outlast a session. What was taken is still fresh.
      if (!(error instanceof FlameError && error.code === "token_expired")) throw error;
    }
    await this.#upload(await this.#openLateSession());
  }

  /** For a face that has been taken already. */
  async #openLateSession(): Promise<string> {
    const token = await this.#openSession({ state: "submitting", status: "submitting" });
    if (this.#liveness === "turn" && !this.#turn) {
      throw new FlameError(
        "camera_required",
        'This collection asks for a head turn, which a photo cannot give. source="camera" leaves photos out.',
      );
    }
    return token;
  }

  async #upload(token: string): Promise<void> {
    if (this.wantsVoice && !this.#voice) await this.#useMicrophone();
    const screen: Screen = { state: "submitting", status: "submitting" };
    this.#step(screen);
    const taken = this.wantsVoice ? { face: this.#face!, voice: this.#voice! } : this.#face!;
    await submit(token, taken, this.#optionsFor(screen));
  }

  #readPhoto(photo: Blob): Promise<Float32Array> {
    this.#step({ state: "loading", status: "downloading" });
    return embedPhoto(photo, {
      assets: this.#host.assets,
      signal: this.#request.signal,
      onProgress: (event) => this.#onFaceProgress(event),
    });
  }

  async #watchAnyCamera(): Promise<Float32Array> {
    for (;;) {
      const { signal } = (this.#camera = within(this.#request.signal));
      const camera = chosenCamera();
      try {
        return await this.#watchCamera(camera, signal);
      } catch (error) {
        // The camera that was chosen on another day may be unplugged.
        const isGone = camera && error instanceof FlameError && error.code === "camera_absent";
        if (this.#request.signal.aborted || !(isGone || signal.aborted)) throw error;
        if (isGone) remember("camera", null);
      }
    }
  }

  #watchCamera(camera: MediaTrackConstraints | undefined, signal: AbortSignal): Promise<Float32Array> {
    this.#turn = this.#progress = undefined;
    this.#step({ state: "loading", status: "downloading" });
    return captureFace({
      assets: this.#host.assets,
      signal,
      camera,
      video: this.#host.video,
      frames: FRAMES[this.#request.mode],
      liveness: this.#liveness,
      onProgress: (event) => this.#onFaceProgress(event),
      onGuidance: (guidance) => this.#host.emit("flame-guidance", { guidance }),
      onAdvice: (advice) => {
        this.#advice = advice;
        this.#showCapture();
      },
      onTurn: (turn) => {
        this.#host.emit("flame-turn", { ...turn });
        this.#turn = turn;
        this.#progress = (turn.step - 1 + turn.progress) / 2;
        this.#showCapture();
      },
    });
  }

  #onFaceProgress(event: FaceProgress): void {
    this.#host.emit("flame-progress", event);
    switch (event.stage) {
      case "downloading":
        return this.#show({
          state: "loading",
          status: "downloading",
          progress: event.loaded / event.total,
          bytesLeft: event.total - event.loaded,
        });
      case "ready":
        // It has the line to itself from here on. Its capture reports any failure.
        if (this.wantsVoice) loadVoiceModel({ assets: this.#host.assets }).catch(() => undefined);
        return this.#show({
          state: "loading",
          status: this.#request.source === "photo" ? "reading_photo" : "waiting_for_camera",
        });
      case "captured":
        // With a turn to come, a full bar would say that the user is done.
        this.#progress = this.#liveness ? undefined : event.frames / event.total;
        return this.#showCapture();
    }
  }

  #showCapture(): void {
    const turn = this.#turn;
    const status =
      turn && this.#advice === "good"
        ? `${turn.step === 1 ? "turn" : "turn_then"}_${turn.side}`
        : `guide_${this.#advice}`;
    this.#show({ state: "capturing", status, progress: this.#progress, turn });
  }

  /** A listener may cancel the attempt at any event, after which it must draw nothing more. */
  #show(screen: Screen): void {
    if (!this.#request.signal.aborted) this.#host.show(screen);
  }

  /** Shows the next step, and keeps it from starting if the attempt is over. */
  #step(screen: Screen): void {
    this.#show(screen);
    this.#request.signal.throwIfAborted();
  }
}
