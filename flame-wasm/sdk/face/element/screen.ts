import type { TurnProgress } from "../types.js";
import type { LoginState } from "./types.js";

/** What the element shows at one moment. */
export interface Screen {
  state: LoginState;
  /** The key of the text in the status line. */
  status: string;
  /** The key of a smaller text below it. */
  note?: string;
  /** From 0 to 1; no bar without it. */
  progress?: number;
  /** Of the download. */
  bytesLeft?: number;
  turn?: TurnProgress;
  /** The voice is being taken. With a `level`, from 0 to 1, the microphone is on. */
  voice?: { level?: number };
  /** How long the user must wait, counted from when this was first shown. */
  waitSeconds?: number;
  /** The app's page for adding a device. */
  addDeviceUrl?: string;
  /** The handler can e-mail a code. */
  offersCode?: boolean;
  /** A prompt was closed, perhaps by mistake, so trying again comes before adding the device. */
  leadsWithRetry?: boolean;
  /** Trying again cannot help. */
  isFinal?: boolean;
  /** The browser opens a passkey's prompt only within a click, which must call this. */
  onContinue?: () => void;
  /** The backend is deciding, so it is too late to cancel. */
  isFinishing?: boolean;
}

export function isBusy({ state }: Screen): boolean {
  return state === "loading" || state === "capturing" || state === "submitting";
}
