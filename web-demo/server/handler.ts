// Enrolment, login, recovery and devices: all of it is the handler's.
import { randomBytes } from "node:crypto";
import type { Request } from "express";
import { faceLogin, Refusal, type FaceLogin, type SessionResult } from "flame-auth/server";
import { tidyName } from "./input.js";
import { currentLogin, keepDetails, logIn } from "./login.js";
import type { Service } from "./service.js";
import type { Settings } from "./settings.js";
import { endSignUp } from "./sign-up.js";

/** Gives the handler for the address at which a request came. */
export type Handlers = (request: Request) => FaceLogin;

function handlerAt(origin: string, gateway: Settings["gateway"], service: Service): FaceLogin {
  const { accounts, faces } = service;

  async function currentUser(req: Request) {
    const login = await currentLogin(req, service);
    // A photo passes at a kiosk, so a login there must not be able to change the account.
    return accounts.withId(req.session.signUp) ?? (login?.devices ? login.account : undefined);
  }

  async function logInAs(id: string, req: Request, device: SessionResult["device"]): Promise<void> {
    const account = accounts.withId(id);
    if (!account) throw new Refusal(403, "rejected", "The account is gone.");
    const confirmed = accounts.confirm(account);
    if (device?.kind !== "terminal") accounts.markWithDevice(confirmed);
    await logIn(req, account, device);
  }

  return faceLogin<{ req: Request }>({
    ...gateway,
    collection: faces.collection,
    origin,
    // A restart ends every code and link, as it ends every login.
    secret: randomBytes(32).toString("hex"),
    linkPage: service.path,
    findUser: (typedName) => accounts.named(tidyName(typedName)),
    currentUser: (_request, { req }) => currentUser(req),
    logIn: (id, _request, { req, device }) => logInAs(id, req, device ?? null),
    sendCode: (user, code) =>
      console.error(`The demo sends no mail. The code for ${JSON.stringify(user.name)} is ${code}`),
    onSession: (sessionId, { req }) => {
      delete req.session.details;
      return faces.cheatSwitch?.followPage(req, sessionId);
    },
    onResult: (result, { req }) => {
      keepDetails(req, result);
      return endSignUp(req, result, service);
    },
  });
}

export function createHandlers(origins: string[], gateway: Settings["gateway"], service: Service): Handlers {
  const handlers = origins.map((origin) => handlerAt(origin, gateway, service));
  return (request) => handlers[origins.indexOf(request.get("origin") ?? "")] ?? handlers[0];
}
