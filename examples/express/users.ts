// Stand-ins for what your app has already: accounts, logged-in sessions and e-mail.
import { promisify } from "node:util";
import type { Request, RequestHandler } from "express";

declare module "express-session" {
  interface SessionData {
    username: string;
    faceSession: string;
    linkHolder: string;
  }
}

export const APP_URL = process.env.APP_URL ?? "http://localhost:3000";

const knownUsers = new Set<string>();

export const requireUser: RequestHandler = (req, res, next) => (req.session.username ? next() : res.sendStatus(401));

/** Starts a fresh session, so that a cookie from before the login is worth nothing. */
export async function logIn(req: Request, username: string): Promise<void> {
  await promisify(req.session.regenerate).call(req.session);
  req.session.username = username;
  knownUsers.add(username);
}

/** Prints the mail. Yours should queue it, so that the time taken does not show who has an account. */
export function emailUser(username: string, text: string): void {
  if (knownUsers.has(username)) console.log(`Mail to ${JSON.stringify(username)}: ${text}`);
}
