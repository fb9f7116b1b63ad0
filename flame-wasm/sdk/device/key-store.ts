// This origin's one browser key. Users' browsers hold this record, so it cannot change.
import { FlameError } from "../errors.js";
import { generateKey, isP256, signWithKey, type SigningKey } from "./key.js";
import { readRecord } from "./storage.js";

const RECORD = "device";

function isSigningKey(record: unknown): record is SigningKey {
  const key = record as Partial<SigningKey> | null | undefined;
  return isP256(key?.privateKey, "private") && typeof key.publicKey === "string";
}

/** Undefined if there is none, or storage is blocked: either way this browser has no key to show. */
export async function storedKey(): Promise<SigningKey | undefined> {
  const record = await readRecord(RECORD).catch(() => undefined);
  return isSigningKey(record) ? record : undefined;
}

/** The stored key, made if there is none. A new one is read back and tried, as the next login will do. */
export async function ensureStoredKey(): Promise<SigningKey> {
  if (!crypto.subtle) throw new FlameError("insecure_context", "A device key needs a page on HTTPS or localhost.");
  const existing = await storedKey();
  if (existing) return existing;
  try {
    const fresh = await generateKey();
    await readRecord(RECORD, (stored) => (isSigningKey(stored) ? undefined : fresh));
    const record = await readRecord(RECORD);
    if (!isSigningKey(record)) throw new Error("The stored key did not come back.");
    await signWithKey(record, new Uint8Array(1));
    return record;
  } catch (cause) {
    const usualCause = "Private browsing, Lockdown Mode and blocked site data can cause this.";
    throw new FlameError(
      "device_storage_unavailable",
      `This browser cannot keep a device key, so it could not log in again. ${usualCause}`,
      { cause },
    );
  }
}
