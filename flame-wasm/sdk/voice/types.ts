/**
 * Why the sound cannot be used. Each is also the code of a `FlameError`.
 *
 * - `no_speech`: too little was said. Silence, a hiss, a hum and a tone are not speech.
 * - `too_quiet`: the speech is faint.
 * - `too_loud`: it overloads the microphone.
 * - `too_noisy`: the room is loud, or the speech is less than 14 dB above it.
 */
export type VoiceProblem = "no_speech" | "too_quiet" | "too_loud" | "too_noisy";

/** Later releases may add to it, so keep a default branch. */
export type VoiceAdvice = VoiceProblem | "keep_going";

export interface Hearing {
  advice: VoiceAdvice;
  /** For a meter: 0 at 60 dB below full scale, and 1 at full scale. */
  level: number;
  /** How much of the three seconds has been heard. It falls back if that was unusable. At 1, the microphone is off. */
  progress: number;
}

export type VoiceProgress =
  /** Bytes of the runtime and the model. Those found in the cache count as loaded. */
  | { stage: "downloading"; loaded: number; total: number }
  /** The download is complete. */
  | { stage: "ready" };

export interface VoiceLoadOptions {
  /** Where the page's own origin serves the folder made by `flame-auth copy-assets`. Default: "/flame/". */
  assets?: string | URL;
  /** Rejects with `aborted`. A download goes on, for the next call. */
  signal?: AbortSignal;
  onProgress?: (event: VoiceProgress) => void;
}

export interface VoiceOptions extends VoiceLoadOptions {
  /** How long to wait for speech once the microphone is on. Default: 30,000. */
  timeoutMs?: number;
  /** Added to the constraints of the default microphone, for instance to name a `deviceId`. */
  microphone?: MediaTrackConstraints;
  /** Called about 20 times a second while the microphone is on. Ask the user to speak at the first call. */
  onHearing?: (hearing: Hearing) => void;
}
