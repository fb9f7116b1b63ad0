// An account is written before its face is enrolled, so no face is ever kept without an owner.
import type { Account, Accounts } from "./accounts.js";
import type { Faces } from "./faces.js";

/** Longer than a session lasts. */
const ABANDONED_MS = 5 * 60_000;

/** The face goes first: if that fails, the account is still there to try again. */
export async function eraseAccount(account: Account, accounts: Accounts, faces: Faces): Promise<void> {
  await faces.erase(account.id);
  accounts.remove(account);
}

export async function dropSignUp(id: string | undefined, accounts: Accounts, faces: Faces): Promise<void> {
  const account = accounts.withId(id);
  if (account && !account.confirmed) await eraseAccount(account, accounts, faces);
}

export async function dropAbandonedSignUps(accounts: Accounts, faces: Faces): Promise<void> {
  for (const { id, consentedAt } of accounts.unconfirmed()) {
    if (Date.now() - Date.parse(consentedAt) > ABANDONED_MS) await dropSignUp(id, accounts, faces);
  }
}
