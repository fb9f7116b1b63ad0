// One attempt, step by step: open a session, show the device, take a face, submit it, and have the backend redeem it.
import { FlameError } from "../../errors.js";
import { prepare, submit } from "../../index.js";
import type { PreparedSession, SubmitProgress } from "../../types.js";
import { captureFace } from "../capture.js";
import { preloadFaceModel } from "../engine.js";
import { embedPhoto } from "../photo.js";
import type { Advice, FaceProgress, TurnProgress } from "../types.js";
import { addDeviceUrlOf, resultOf, tokenOf } from "./backend.js";
import type { Screen } from "./screen.js";
import { rememberLiveness } from "./turn-memory.js";
import type { FlameLoginEventMap, LoginAttempt, LoginResult } from "./types.js";

const FRAMES = { login: 1, enroll: 5 };

/** What an attempt needs of the element. */
export interface Host {
  assets: string | undefined;
  video: HTMLVideoElement;
  begin: (attempt: LoginAttempt) => unknown;
  finish: (attempt: LoginAttempt) => unknown;
  show: (screen: Screen) => void;
  emit: <Name extends keyof FlameLoginEventMap>(name: Name, detail: FlameLoginEventMap[Name]["detail"]) => void;
}

export class Attempt {
  /** Where the backend says that a device is added. */
  addDeviceUrl: string | undefined;
  readonly #host: Host;
  readonly #request: LoginAttempt;
  #liveness: PreparedSession["liveness"] = null;
  #advice: Advice = "no_face";
  #progress: number | undefined;
  #turn: TurnProgress | undefined;

  constructor(host: Host, request: LoginAttempt) {
    this.#host = host;
    this.#request = request;
  }

  async run(photo: Blob | undefined): Promise<LoginResult> {
    // The device is checked before the camera opens. A photo is read first, so that a bad one costs no session.
    let token: string | undefined;
    if (!photo) {
      void preloadFaceModel({ assets: this.#host.assets });
      token = await this.#openSession({ state: "loading", status: "connecting" });
    }
    const embedding = await (photo ? this.#readPhoto(photo) : this.#watchCamera());
    try {
      this.#host.emit("flame-embedding", { embedding: embedding.slice() });
      await this.#submit(token, embedding);
    } finally {
      embedding.fill(0);
    }
    this.#step({ state: "submitting", status: "submitting", isFinishing: true });
    return resultOf(await this.#host.finish(this.#request));
  }

  async #openSession(screen: Screen): Promise<string> {
    const { signal } = this.#request;
    this.#step(screen);
    const answer = await this.#host.begin(this.#request);
    const token = tokenOf(answer);
    this.addDeviceUrl = addDeviceUrlOf(answer);

    const onProgress = (event: SubmitProgress): void => {
      // `submit` reports this stage, and a page should see it once.
      if (event.stage === "connecting") return;
      this.#host.emit("flame-progress", event);
      if (event.stage === "device" && event.kind === "passkey")
        this.#show({ ...screen, status: `passkey_${event.action}` });
    };
    const session = await prepare(token, { signal, onProgress });
    this.#liveness = session.liveness;
    rememberLiveness(session.liveness);
    this.#host.emit("flame-session", { ...session });
    return token;
  }

  async #submit(token: string | undefined, embedding: Float32Array): Promise<void> {
    try {
      if (token) return await this.#upload(token, embedding);
    } catch (error) {
      // A slow download, or the browser's question about the camera, can outlast a session. The face is still fresh.
      if (!(error instanceof FlameError && error.code === "token_expired")) throw error;
    }
    const fresh = await this.#openSession({ state: "submitting", status: "submitting" });
    if (this.#liveness === "turn" && !this.#turn) {
      throw new FlameError(
        "camera_required",
        'This collection asks for a head turn, which a photo cannot give. source="camera" leaves photos out.',
      );
    }
    await this.#upload(fresh, embedding);
  }

  #upload(token: string, embedding: Float32Array): Promise<void> {
    this.#step({ state: "submitting", status: "submitting" });
    return submit(token, embedding, {
      signal: this.#request.signal,
      onProgress: (event) => this.#host.emit("flame-progress", event),
    });
  }

  #readPhoto(photo: Blob): Promise<Float32Array> {
    this.#step({ state: "loading", status: "downloading" });
    return embedPhoto(photo, {
      assets: this.#host.assets,
      signal: this.#request.signal,
      onProgress: (event) => this.#onFaceProgress(event),
    });
  }

  #watchCamera(): Promise<Float32Array> {
    this.#step({ state: "loading", status: "downloading" });
    return captureFace({
      assets: this.#host.assets,
      signal: this.#request.signal,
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
