import { newPasskeys } from "./device/new-passkey.js";

/**
 * Call it when you are done with a token, whatever the outcome, and after any redemption. If a passkey was made for the
 * session and can never log in, the browser is told to remove it. Never throws.
 */
export function abandon(clientToken: string): void {
  void newPasskeys.get(String(clientToken).trim())?.abandon();
}
