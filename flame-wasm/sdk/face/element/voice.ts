// Whether a session wants a voice, and what is shown while it is taken.
import { FlameError } from "../../errors.js";
import type { PreparedSession } from "../../types.js";
import type { Hearing, VoiceProgress } from "../../voice/types.js";
import type { Screen } from "./screen.js";

const CAPTURED = "face (128 numbers), voice (192 numbers)";

/** Fails for parts that the element cannot capture. */
export function asksForVoice({ parts }: PreparedSession): boolean {
  if (!parts) return false;
  const wanted = parts.map(({ name, dim }) => `${name} (${dim} numbers)`).sort();
  if (wanted.join(", ") === CAPTURED) return true;
  throw new FlameError(
    "unsupported_parts",
    `The collection's parts are ${wanted.join(", ")}, and the element captures only ${CAPTURED}. ` +
      "For other parts, call `submit` from your own interface.",
  );
}

export function screenOfDownload(event?: VoiceProgress): Screen {
  const screen: Screen = { state: "loading", status: "voice_downloading", note: "voice_note", voice: {} };
  if (!event) return screen;
  if (event.stage === "ready") return { ...screen, status: "voice_waiting" };
  return { ...screen, progress: event.loaded / event.total, bytesLeft: event.total - event.loaded };
}

export function screenOfHearing({ advice, level, progress }: Hearing): Screen {
  if (progress === 1) return { state: "submitting", status: "submitting" };
  return { state: "capturing", status: `voice_${advice}`, note: "voice_note", progress, voice: { level } };
}
