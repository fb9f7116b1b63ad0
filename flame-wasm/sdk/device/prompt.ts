// The browser's passkey prompt.
import { FlameError } from "../errors.js";
import { safariVersion } from "../platform.js";
import type { Prompting } from "./types.js";

export const PASSKEY_PROMPT_MS = 300_000;
/** The first Safari that prompts without a click. The page's own click has lapsed by the time the gateway answers. */
const SAFARI_WITHOUT_CLICK = 17.4;

type Open = () => Promise<Credential | null>;

function openInTime(open: Open, { signal, askForClick }: Prompting): ReturnType<Open> {
  signal.throwIfAborted();
  if (!askForClick || !(safariVersion() < SAFARI_WITHOUT_CLICK)) return open();
  return new Promise((resolve, reject) => {
    let isOpen = false;
    signal.addEventListener("abort", () => isOpen || reject(signal.reason));
    askForClick(() => {
      if (isOpen || signal.aborted) return;
      isOpen = true;
      resolve(open());
    });
  });
}

/** `declined` is for a prompt that gave nothing. Browsers do not say why, so that a page cannot probe for passkeys. */
export async function prompt(
  rpId: string,
  prompting: Prompting,
  open: Open,
  declined: (cause: unknown) => FlameError,
): Promise<PublicKeyCredential> {
  let credential;
  try {
    credential = await openInTime(open, prompting);
  } catch (cause) {
    const { name, message } = cause as Error;
    if (name === "NotAllowedError" || name === "AbortError") throw declined(cause);
    const rule = `The collection's rp_id, "${rpId}", must be this page's host name, ${location.hostname}, or a parent domain of it, and no IP address.`;
    throw new FlameError(
      "passkey_unavailable",
      `The browser refused to use a passkey. ${name === "SecurityError" ? rule : message}`,
      { cause },
    );
  }
  if (!credential) throw declined(undefined);
  return credential as PublicKeyCredential;
}
