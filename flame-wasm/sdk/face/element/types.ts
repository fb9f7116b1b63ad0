import type { FlameError } from "../../errors.js";
import type { PreparedSession, SubmitProgress } from "../../types.js";
import type { FaceProgress, Guidance, TurnProgress } from "../types.js";

/** The element's `state`. After its first change, it is also the attribute `data-state`. */
export type LoginState = "idle" | "loading" | "capturing" | "submitting" | "success" | "refused" | "error";

export interface LoginAttempt {
  mode: "login" | "enroll";
  source: "camera" | "photo";
  /** The text fields of the form around the element, as they were at the start. Never passwords or files. */
  fields: Record<string, string>;
  /** Fires when the attempt is cancelled or over. */
  signal: AbortSignal;
}

/**
 * The session's client token, alone or as the gateway names it. `add_device_url` is where an unknown device is sent.
 * `parties` is as for `submit`.
 */
export type BeginAnswer = string | { client_token: string; add_device_url?: string; parties?: readonly string[] };

/** The backend's answer. `accepted` and `enrolled` show as success, and a time in `retry_at` as a wait. Every field is passed on to the page. */
export interface LoginResult {
  outcome: string;
  [field: string]: unknown;
}

export interface FlameLoginEventMap {
  /** Before anything else happens. `preventDefault()` stops the attempt. */
  "flame-start": CustomEvent<LoginAttempt>;
  "flame-state": CustomEvent<{ state: LoginState }>;
  /** The gateway has described the session, and has taken the device if it wants one. */
  "flame-session": CustomEvent<PreparedSession>;
  "flame-guidance": CustomEvent<{ guidance: Guidance }>;
  "flame-turn": CustomEvent<TurnProgress>;
  /** The events of the face model and those of `submit`. */
  "flame-progress": CustomEvent<FaceProgress | SubmitProgress>;
  /** A copy of the embedding, which stays on the device. It is biometric data: do not send or store it. */
  "flame-embedding": CustomEvent<{ embedding: Float32Array }>;
  /** The same for the voice, in a collection that has one. No event carries sound. */
  "flame-voice": CustomEvent<{ embedding: Float32Array }>;
  /** The answer of `finish`. `preventDefault()` stops the page from going to `success-url`. */
  "flame-result": CustomEvent<LoginResult>;
  /** `preventDefault()` stops the warning in the console. */
  "flame-error": CustomEvent<FlameError>;
}
