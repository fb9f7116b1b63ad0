// The screen that an attempt ends on.
import type { FlameError } from "../../errors.js";
import { isForbidden, type Sensor } from "../sensors.js";
import { waitIn } from "./backend.js";
import type { Screen } from "./screen.js";
import type { LoginResult } from "./types.js";

/** Faults of the site, about which the visitor can do nothing. */
const SITE_FAULTS = ["wrong_origin", "misconfigured", "no_recovery", "party_mismatch", "unsupported_parts"];

/** What an attempt has learnt that bears on an unknown device. */
export interface DeviceFacts {
  addDeviceUrl: string | null | undefined;
  hasAskedForPasskey: boolean;
}

export function screenAfterResult(result: LoginResult, hasVoice = false): Screen {
  if (result.outcome === "enrolled" && hasVoice) return { state: "success", status: "voice_enrolled" };
  if (result.outcome === "accepted" || result.outcome === "enrolled")
    return { state: "success", status: result.outcome };
  return { state: "refused", status: result.outcome, waitSeconds: waitIn(result) };
}

export function screenAfterError(error: FlameError, facts?: DeviceFacts): Screen {
  const { code, retryAfter } = error;
  if (code === "device_not_recognised") return unknownDevice(error, facts);
  if (code === "camera_denied") return { state: "error", status: whoDenied("camera") };
  if (code === "microphone_denied") return { state: "error", status: whoDenied("microphone") };
  const mustWait = (code === "too_many_attempts" || code === "too_many_searches") && Number.isFinite(retryAfter);
  return {
    state: "error",
    status: SITE_FAULTS.includes(code) ? "unavailable" : code,
    waitSeconds: mustWait ? Math.max(0, retryAfter!) : undefined,
  };
}

function unknownDevice(error: FlameError, facts: DeviceFacts | undefined): Screen {
  const addDeviceUrl = webAddress(facts?.addDeviceUrl);
  // The gateway's refusal has a status, and a prompt that gave nothing has none.
  if (facts?.hasAskedForPasskey && error.status === undefined)
    return { state: "error", status: "passkey_closed", addDeviceUrl, leadsWithRetry: true };
  return { state: "error", status: addDeviceUrl ? "device_can_be_added" : error.code, addDeviceUrl };
}

function whoDenied(sensor: Sensor): string {
  const isRuledOut = isForbidden(sensor);
  if (isRuledOut) return `${sensor}_forbidden`;
  // `frameElement` is null in a frame of another origin, which is the kind that needs `allow`.
  const mayBeTheFrame = isRuledOut === undefined && window !== parent && !frameElement;
  return mayBeTheFrame ? `${sensor}_framed` : `${sensor}_denied`;
}

/** The address becomes a link, where a `javascript:` one would run. */
function webAddress(url: string | null | undefined): string | undefined {
  if (!url) return undefined;
  const link = document.createElement("a");
  link.href = url;
  return /^(https?|mailto):$/.test(link.protocol) ? link.href : undefined;
}
