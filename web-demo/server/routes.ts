// Four routes begin an attempt, one finishes it, and three serve the account.
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { Router, type Request } from "express";
import type { Session } from "flame-auth/server";
import type { Finished, Status } from "../answers.js";
import type { Account, Accounts } from "./accounts.js";
import type { Faces } from "./faces.js";
import { Refusal } from "./refusal.js";
import { dropSignUp, eraseAccount } from "./sign-up.js";

declare module "express-session" {
  interface SessionData {
    account: string;
    /** The gateway's session that this browser began. Its id never leaves the backend. */
    attempt: string;
    /** The account that this browser is signing up. */
    signUp: string;
  }
}

/** Beginning a login takes at least this long, which hides the extra calls that a decoy may need. */
const LOGIN_FLOOR_MS = 200;

function nameIn(request: Request): string {
  const given: unknown = request.body?.name;
  const name = typeof given === "string" ? given.trim().replace(/\s+/g, " ") : "";
  if (!/^[^\p{Cc}\p{Cs}]{1,64}$/u.test(name)) throw new Refusal(400, "invalid_name", "A name is 1 to 64 characters of text.");
  return name;
}

/** A new cookie, so that one planted before the login is worth nothing after it. */
function renewCookie(request: Request): Promise<void> {
  return promisify(request.session.regenerate).call(request.session);
}

export function createRoutes(accounts: Accounts, faces: Faces): Router {
  const routes = Router();

  function loggedIn(request: Request): Account {
    const account = accounts.withId(request.session.account);
    if (!account) throw new Refusal(401, "logged_out", "Log in first.");
    return account;
  }

  async function begin(request: Request, { id, client_token }: Session): Promise<Pick<Session, "client_token">> {
    if (request.body?.cheat === true) await faces.cheatSwitch?.turnOnFor(id);
    request.session.attempt = id;
    return { client_token };
  }

  routes.post("/sign-up", async (request, response) => {
    const name = nameIn(request);
    if (request.body.consent !== true) throw new Refusal(400, "consent_needed", "A face is enrolled only with consent.");
    await dropSignUp(request.session.signUp, accounts, faces);
    if (accounts.named(name)) throw new Refusal(409, "name_taken", "That name is taken.");
    const { id } = accounts.add(name);
    request.session.signUp = id;
    response.json(await begin(request, await faces.openEnrolment(id)));
  });

  routes.post("/log-in", async (request, response) => {
    const [session] = await Promise.all([faces.openLogin(accounts.named(nameIn(request))?.id), sleep(LOGIN_FLOOR_MS)]);
    response.json(await begin(request, session));
  });

  routes.post("/log-in-by-face", async (request, response) => {
    response.json(await begin(request, await faces.openSearch()));
  });

  routes.post("/add-face", async (request, response) => {
    response.json(await begin(request, await faces.openEnrolment(loggedIn(request).id)));
  });

  routes.post("/finish", async (request, response) => {
    const { attempt, signUp } = request.session;
    if (!attempt) throw new Refusal(409, "no_attempt", "This browser has no attempt under way.");
    const { outcome, subject, stats } = await faces.redeem(attempt);
    delete request.session.attempt;

    const succeeded = outcome === "accepted" || outcome === "enrolled";
    const account = succeeded ? accounts.withId(subject) : undefined;
    if (account && (outcome === "accepted" || account.id === signUp)) {
      accounts.confirm(account);
      await renewCookie(request);
      request.session.account = account.id;
    } else if (subject === signUp) {
      await dropSignUp(signUp, accounts, faces);
    }
    response.json({ outcome: succeeded && !account ? "rejected" : outcome, stats } satisfies Finished);
  });

  routes.get("/status", async (request, response) => {
    const account = accounts.withId(request.session.account);
    const profile = account ? { name: account.name, faces: await faces.count(account.id), consented_at: account.consentedAt } : null;
    response.json({ profile, can_cheat: Boolean(faces.cheatSwitch) } satisfies Status);
  });

  routes.post("/log-out", async (request, response) => {
    await renewCookie(request);
    response.json({});
  });

  routes.post("/delete-my-data", async (request, response) => {
    await eraseAccount(loggedIn(request), accounts, faces);
    await renewCookie(request);
    response.json({});
  });

  return routes;
}
