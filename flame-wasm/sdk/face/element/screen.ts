import type { TurnProgress } from "../types.js";
import type { LoginState } from "./types.js";

/** What the element shows at one moment. */
export interface Screen {
  state: LoginState;
  /** The key of the text in the status line. */
  status: string;
  /** From 0 to 1; no bar without it. */
  progress?: number;
  /** Of the download. */
  bytesLeft?: number;
  turn?: TurnProgress;
  /** How long the user must wait, counted from when this was first shown. */
  waitSeconds?: number;
  /** The app's page for adding a device. */
  addDeviceUrl?: string;
  /** The backend is deciding, so it is too late to cancel. */
  isFinishing?: boolean;
}
