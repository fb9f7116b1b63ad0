// Calls a `begin` or `finish` that may be a Server Action.
import { version } from "react";
import { FlameError } from "../errors.js";
import type { LoginAttempt } from "../face/index.js";

/** How long a redirect may take to replace the page. */
const LEAVING_MS = 5000;
const LOOK_MS = 100;

/** React 18, as in Next.js 14, refuses to send an `AbortSignal` to a server. React 19 sends a stand-in. */
function sendable(attempt: LoginAttempt): LoginAttempt {
  if (!version.startsWith("18.")) return attempt;
  const { mode, source, fields } = attempt;
  return Object.defineProperty({ ...attempt }, "toJSON", { value: () => ({ mode, source, fields }) });
}

function isRedirect(error: unknown): boolean {
  return String((error as { digest?: unknown } | null | undefined)?.digest).startsWith("NEXT_REDIRECT");
}

async function leaves(address: string, signal: AbortSignal): Promise<boolean> {
  for (let waited = 0; waited < LEAVING_MS; waited += LOOK_MS) {
    if (signal.aborted || location.href !== address) return true;
    await new Promise((resolve) => setTimeout(resolve, LOOK_MS));
  }
  return false;
}

/** After `redirect()`, an action throws in Next.js 15 and later, and gives nothing in 14. Neither is a failure. */
export function asStep(action: (attempt: LoginAttempt) => unknown): (attempt: LoginAttempt) => Promise<unknown> {
  return async (attempt) => {
    const address = location.href;
    try {
      const answer = await action(sendable(attempt));
      if (answer !== undefined || !(await leaves(address, attempt.signal))) return answer;
    } catch (error) {
      if (!isRedirect(error)) throw error;
      await leaves(address, attempt.signal);
    }
    throw new FlameError("aborted", "The action sent the user to another page.");
  };
}
