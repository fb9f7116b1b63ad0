// What `prepare` and `submit` do alike with their arguments.
import type { Attempt } from "./claim.js";
import { withDeadline } from "./deadline.js";
import { PASSKEY_PROMPT_MS } from "./device/prompt.js";
import { readParties } from "./parties.js";
import { requireRecentBrowser } from "./platform.js";
import type { SubmitOptions, SubmitProgress } from "./types.js";

const DEFAULT_TIMEOUT_MS = 30_000;

export function withAttempt<T>(
  clientToken: string,
  options: SubmitOptions | undefined,
  work: (attempt: Attempt) => Promise<T>,
): Promise<T> {
  requireRecentBrowser();
  const token = typeof clientToken === "string" ? clientToken.trim() : clientToken;
  return withDeadline(options?.timeoutMs ?? DEFAULT_TIMEOUT_MS, options?.signal, (signal, restartTimer) => {
    const parties = readParties(options?.parties);
    const report = (event: SubmitProgress): void => {
      // The default is sized for servers, and a person may have to fetch a phone.
      const isPrompting = event.stage === "device" && event.kind === "passkey";
      if (isPrompting && options?.timeoutMs == null) restartTimer(PASSKEY_PROMPT_MS + DEFAULT_TIMEOUT_MS);
      try {
        options?.onProgress?.(event);
      } catch (error) {
        // A fault in a progress bar must not cost the user a single-use token.
        console.error(error);
      }
    };
    return work({ token, deviceKey: options?.deviceKey, parties, askForClick: options?.askForClick, signal, report });
  });
}
