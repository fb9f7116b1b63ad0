// What the element keeps between visits, since the first screen comes before any session. None of it names the user.
interface Memories {
  /** What the last session asked for. */
  liveness: "turn";
  /** The camera has worked here before, with or without a passkey's prompt before it. */
  returning: "prompted" | "silent";
  /** The id of the camera that the user chose. */
  camera: string;
}

const PREFIX = "flame-auth:";

/** Where storage is blocked, this page still knows. */
const known = new Map<string, string | null>();

export function recall<Name extends keyof Memories>(name: Name): Memories[Name] | null {
  try {
    if (!known.has(name)) known.set(name, localStorage.getItem(PREFIX + name));
  } catch {
    known.set(name, null);
  }
  return known.get(name) as Memories[Name] | null;
}

export function remember<Name extends keyof Memories>(name: Name, value: Memories[Name] | null): void {
  known.set(name, value);
  try {
    if (value) localStorage.setItem(PREFIX + name, value);
    else localStorage.removeItem(PREFIX + name);
  } catch {
    // `known` has it.
  }
}
