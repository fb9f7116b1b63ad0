// An account is written before its face is enrolled, so no face is ever kept without an owner.
import type { Request, RequestHandler } from "express";
import { Refusal, type SessionResult } from "flame-auth/server";
import type { Account, Accounts } from "./accounts.js";
import type { Faces } from "./faces.js";
import { nameIn } from "./input.js";
import { logIn } from "./login.js";
import type { Service } from "./service.js";

declare module "express-session" {
  interface SessionData {
    /** The account that this browser is signing up. To the handler, it is the current user. */
    signUp: string;
  }
}

/** Longer than a session lasts. */
const ABANDONED_MS = 5 * 60_000;
const SWEEP_MS = 60_000;

/** The face goes first: if that fails, the account is still there to try again. */
export async function eraseAccount(account: Account, accounts: Accounts, faces: Faces): Promise<void> {
  await faces.erase(account.id);
  accounts.remove(account);
}

async function dropSignUp(id: string | undefined, accounts: Accounts, faces: Faces): Promise<void> {
  const account = accounts.withId(id);
  if (account && !account.confirmed) await eraseAccount(account, accounts, faces);
}

/** An enrolment that comes with a name is a sign-up. It gets its account here, before the handler sees it. */
export function beginSignUp({ accounts, faces }: Service): RequestHandler {
  return async (request, _response, next) => {
    if (request.body?.username === undefined) return next();
    const name = nameIn(request);
    if (request.body.consent !== "on")
      throw new Refusal(400, "consent_needed", "A face is enrolled only with consent.");
    await dropSignUp(request.session.signUp, accounts, faces);
    if (accounts.named(name)) throw new Refusal(409, "name_taken", "That name is taken.");
    // Enrolling registers a device too, so the subject is a fresh id that no other visitor can ever be given.
    request.session.signUp = accounts.add(name).id;
    next();
  };
}

export async function endSignUp(request: Request, result: SessionResult, { accounts, faces }: Service): Promise<void> {
  const account = accounts.withId(request.session.signUp);
  if (result.kind !== "enroll" || !account || account.id !== result.subject) return;
  if (result.outcome === "enrolled") await logIn(request, accounts.confirm(account), result.device);
  else await dropSignUp(account.id, accounts, faces);
}

async function dropAbandonedSignUps(accounts: Accounts, faces: Faces): Promise<void> {
  for (const { id, consentedAt } of accounts.unconfirmed()) {
    if (Date.now() - Date.parse(consentedAt) > ABANDONED_MS) await dropSignUp(id, accounts, faces);
  }
}

/** Now, and every minute from now. */
export async function sweepSignUps({ accounts, faces }: Service): Promise<void> {
  const sweep = (): Promise<void> => dropAbandonedSignUps(accounts, faces).catch(console.error);
  await sweep();
  setInterval(sweep, SWEEP_MS);
}
