// Only a session says whether a head turn is wanted, and the first screen comes before any. So the last answer is kept.
const KEY = "flame-auth:liveness";

let turnWasAsked: boolean | undefined;

export function expectsTurn(): boolean {
  try {
    turnWasAsked ??= localStorage.getItem(KEY) === "turn";
  } catch {
    turnWasAsked = false;
  }
  return turnWasAsked;
}

export function rememberLiveness(liveness: "turn" | null): void {
  turnWasAsked = liveness === "turn";
  try {
    if (liveness) localStorage.setItem(KEY, liveness);
    else localStorage.removeItem(KEY);
  } catch {
    // Where storage is blocked, this page still knows.
  }
}
