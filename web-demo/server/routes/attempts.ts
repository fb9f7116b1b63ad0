// Five routes begin an attempt, and one finishes it.
import { Router, type Request } from "express";
import type { Session, SessionResult } from "flame-auth/server";
import type { Finished } from "../../answers.js";
import { nameIn, tokenIn, visitorOf } from "../input.js";
import { logIn, requireOwner } from "../login.js";
import { Refusal } from "../refusal.js";
import type { Service } from "../service.js";
import { dropSignUp } from "../sign-up.js";

declare module "express-session" {
  interface SessionData {
    /** The gateway's session that this browser began. Its id never leaves the backend. */
    attempt: { id: string; isConcealed: boolean };
    /** The account that this browser is signing up. */
    signUp: string;
    /** The code of the one-time link that this browser has taken. A login renews the cookie, and so ends it. */
    link: string;
  }
}

/** How a login failed can show that the account exists, so only a known device is told. */
function tell({ outcome, reason, device, retry_at, stats }: SessionResult, isConcealed: boolean): Finished {
  if (isConcealed && !device && outcome !== "accepted")
    return { outcome: "rejected", device: null, retry_at: null, stats: null };
  if (isConcealed && reason === "subject_locked")
    throw new Refusal(429, reason, "Face login is locked for this account.");
  return { outcome, device: device?.kind ?? null, retry_at, stats };
}

export function attemptRoutes(service: Service): Router {
  const { accounts, faces, links } = service;
  const routes = Router();

  async function begin(
    request: Request,
    { id, client_token }: Session,
    { isConcealed = false } = {},
  ): Promise<Pick<Session, "client_token">> {
    if (request.body?.cheat === true) await faces.cheatSwitch?.turnOnFor(id);
    request.session.attempt = { id, isConcealed };
    return { client_token };
  }

  routes.post("/sign-up", async (request, response) => {
    const name = nameIn(request);
    if (request.body.consent !== true)
      throw new Refusal(400, "consent_needed", "A face is enrolled only with consent.");
    await dropSignUp(request.session.signUp, accounts, faces);
    if (accounts.named(name)) throw new Refusal(409, "name_taken", "That name is taken.");
    // Enrolling registers a device too, so the subject is a fresh id that no other visitor can ever be given.
    const { id } = accounts.add(name);
    request.session.signUp = id;
    response.json(await begin(request, await faces.openEnrolment(id, visitorOf(request, "enrol"))));
  });

  routes.post("/log-in", async (request, response) => {
    const account = accounts.named(nameIn(request));
    response.json(
      await begin(request, await faces.openLogin(account?.id, visitorOf(request, "log-in")), { isConcealed: true }),
    );
  });

  routes.post("/add-device", async (request, response) => {
    const code: unknown = request.body?.link;
    const account = typeof code === "string" && accounts.withId(links.take(code, request.session.link));
    if (!account) throw new Refusal(403, "link_expired", "This link has been used, or is too old.");
    request.session.link = code;
    response.json(await begin(request, await faces.openDeviceLogin(account.id)));
  });

  routes.post("/log-in-by-face", async (request, response) => {
    // The gateway checks the kiosk's signature. This only keeps strangers from using up the collection's searches.
    if (!(await faces.terminalWith(tokenIn(request, "public_key"))))
      throw new Refusal(403, "device_not_recognised", "This browser is not a kiosk.");
    response.json(await begin(request, await faces.openSearch(visitorOf(request, "kiosk"))));
  });

  routes.post("/add-face", async (request, response) => {
    const account = await requireOwner(request, service);
    response.json(await begin(request, await faces.openEnrolment(account.id, visitorOf(request, "enrol"))));
  });

  routes.post("/finish", async (request, response) => {
    const { attempt, signUp } = request.session;
    if (!attempt) throw new Refusal(409, "no_attempt", "This browser has no attempt under way.");
    const result = await faces.redeem(attempt.id);
    delete request.session.attempt;

    const { outcome, subject, device } = result;
    const succeeded = outcome === "accepted" || outcome === "enrolled";
    const account = succeeded ? accounts.withId(subject) : undefined;
    if (account && (outcome === "accepted" || account.id === signUp)) {
      accounts.confirm(account);
      await logIn(request, account, device);
    } else if (account) {
      // Adding a face gives an account that has no device its first.
      request.session.device ??= device;
    } else if (subject === signUp) {
      await dropSignUp(signUp, accounts, faces);
    }
    response.json(tell(succeeded && !account ? { ...result, outcome: "rejected" } : result, attempt.isConcealed));
  });

  return routes;
}
