// This origin's records, in IndexedDB. Users' browsers hold these names, so they cannot change.
const DATABASE = "flame-auth";
const STORE = "keys";

function openDatabase(): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const opening = indexedDB.open(DATABASE, 1);
    opening.onupgradeneeded = () => opening.result.createObjectStore(STORE);
    opening.onsuccess = () => resolve(opening.result);
    opening.onerror = () => reject(opening.error);
  });
}

/**
 * Gives a record as it was. Stores what `change` makes of it, unless that is undefined.
 * Both happen in one transaction, so of two racing tabs, one wins.
 */
export async function readRecord<T>(name: string, change?: (record: T | undefined) => unknown): Promise<T | undefined> {
  const database = await openDatabase();
  try {
    return await new Promise((resolve, reject) => {
      const transaction = database.transaction(STORE, change ? "readwrite" : "readonly", { durability: "strict" });
      const store = transaction.objectStore(STORE);
      const reading = store.get(name);
      reading.onsuccess = () => {
        try {
          const changed = change?.(reading.result);
          if (changed !== undefined) store.put(changed, name);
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

/**
 * Asks the browser not to evict the records when its disk fills. Nothing waits for the answer.
 * Firefox puts the question to the user, so it is asked only for a key that is being registered.
 */
export function askToPersist(isRegistering: boolean): void {
  const { storage, userAgent } = navigator;
  if (isRegistering || !userAgent.includes("Firefox/")) storage?.persist?.().catch(() => {});
}
