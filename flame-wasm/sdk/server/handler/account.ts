// What the gateway knows of a user, and whether this browser has just shown their face.
import { FlameError } from "../../errors.js";
import type { Device } from "../types.js";
import type { CookieJar } from "./cookies.js";
import { misconfigured, Refusal } from "./refusal.js";
import { digest, randomBytes, utf8 } from "./seal.js";
import type { Setup } from "./setup.js";
import type { FaceUser, UsedDevice } from "./types.js";
import type { Visit } from "./visit.js";

export const MAX_NAME_BYTES = 64;

function unlessUnknown(error: unknown): undefined {
  if (error instanceof FlameError && error.code === "subject_not_found") return undefined;
  throw error;
}

/** Undefined for a subject with no face. */
export async function devicesVersion({ flame, collection }: Setup, subject: string): Promise<string | undefined> {
  const found = await flame.getSubject(collection, subject).catch(unlessUnknown);
  if (found && !found.devices_version) throw misconfigured("the gateway must be of release 0.3 or later.");
  return found?.devices_version;
}

/** It looks like a real version, and equals none. */
export function randomVersion(): string {
  return Array.from(randomBytes(8), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** Undefined for a subject with no face. */
export async function devicesOf({ flame, collection }: Setup, subject: string): Promise<Device[] | undefined> {
  return (await flame.listDevices(collection, subject).catch(unlessUnknown))?.devices;
}

/** The user's name, cut to what a passkey can hold. */
export function accountName({ id, name }: FaceUser): string {
  const whole = (typeof name === "string" && name.replace(/[\p{Cc}\p{Cs}]/gu, "").trim()) || id;
  return new TextDecoder().decode(utf8(whole).slice(0, MAX_NAME_BYTES), { stream: true });
}

export function notEnrolled(): Refusal {
  return new Refusal(409, "not_enrolled", "This account has no face yet.");
}

/** The device of this browser's face login of the last five minutes, if it is still one of `devices`. */
export async function freshDevice(
  cookies: CookieJar,
  subject: string,
  devices: Device[] | undefined,
): Promise<UsedDevice | undefined> {
  const fresh = await cookies.get("fresh");
  if (fresh?.user !== (await digest(subject))) return undefined;
  return devices?.some(({ id }) => id === fresh.device.id) ? fresh.device : undefined;
}

/** Read the `devices_version` before this call. A removal after the check then ends whatever the check allowed. */
export async function requireFreshLogin(visit: Visit, subject: string) {
  const devices = (await devicesOf(visit, subject)) ?? [];
  const device = await freshDevice(visit.cookies, subject, devices);
  if (!device) throw new Refusal(403, "fresh_login_required", "This needs a face login of the last five minutes.");
  return { device, devices };
}
