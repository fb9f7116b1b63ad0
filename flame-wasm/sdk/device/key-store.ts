// This origin's one browser key, in IndexedDB. Users' browsers hold these names and this record, so they cannot change.
import { FlameError } from "../errors.js";
import { generateKey, isP256, signWithKey, type SigningKey } from "./key.js";

const DATABASE = "flame-auth";
const STORE = "keys";
const RECORD = "device";

function isSigningKey(record: unknown): record is SigningKey {
  const key = record as Partial<SigningKey> | null | undefined;
  return isP256(key?.privateKey, "private") && typeof key.publicKey === "string";
}

function openDatabase(): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const opening = indexedDB.open(DATABASE, 1);
    opening.onupgradeneeded = () => opening.result.createObjectStore(STORE);
    opening.onsuccess = () => resolve(opening.result);
    opening.onerror = () => reject(opening.error);
  });
}

/** Gives the record as it was. If that is no key, stores `fresh`, in the same transaction: of two racing tabs, one wins. */
async function readOrStore(fresh?: SigningKey): Promise<unknown> {
  const database = await openDatabase();
  try {
    return await new Promise((resolve, reject) => {
      const transaction = database.transaction(STORE, fresh ? "readwrite" : "readonly", { durability: "strict" });
      const store = transaction.objectStore(STORE);
      const reading = store.get(RECORD);
      reading.onsuccess = () => {
        try {
          if (fresh && !isSigningKey(reading.result)) store.put(fresh, RECORD);
        } catch (error) {
          reject(error);
        }
      };
      transaction.oncomplete = () => resolve(reading.result);
      transaction.onabort = () => reject(transaction.error);
    });
  } finally {
    database.close();
  }
}

/** Undefined if there is none, or storage is blocked: either way this browser has no key to show. */
export async function storedKey(): Promise<SigningKey | undefined> {
  const record = await readOrStore().catch(() => undefined);
  return isSigningKey(record) ? record : undefined;
}

/** The stored key, made if there is none. A new one is read back and tried, as the next login will do. */
export async function ensureStoredKey(): Promise<SigningKey> {
  if (!crypto.subtle) throw new FlameError("insecure_context", "A device key needs a page on HTTPS or localhost.");
  const existing = await storedKey();
  if (existing) return existing;
  try {
    await readOrStore(await generateKey());
    const record = await readOrStore();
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
