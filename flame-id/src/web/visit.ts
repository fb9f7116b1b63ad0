// One request, and who made it.
import type { IncomingMessage, ServerResponse } from "node:http";
import { Problem } from "../problem.js";
import type { Settings } from "../settings.js";
import type { Site } from "../site.js";
import { LOGIN_LIFE, loginByCookie, type Login, type Method } from "../store/logins.js";
import { userById, type User } from "../store/users.js";
import type { Page } from "./layout.js";

export interface Visit extends Site {
  req: IncomingMessage;
  res: ServerResponse;
  url: URL;
  address: string;
  /** A POST's fields. */
  form: URLSearchParams;
  login?: Login;
  user?: User;
}

export type UserVisit = Visit & { login: Login; user: User };

export type Answer = Page | { redirect: string };

/** `part` is the piece of the path that stands for the route's `*`. */
export type Route<V = Visit> = (visit: V, part: string) => Answer | Promise<Answer>;

export type Routes = Record<string, Route>;

const visits = new WeakMap<IncomingMessage, Visit>();

/** The handler and the library give their callbacks only the request. */
export const visitOf = (req: IncomingMessage): Visit => visits.get(req)!;

export const remember = (visit: Visit): void => void visits.set(visit.req, visit);

export const field = ({ form }: Visit, name: string): string => form.get(name) ?? "";

/** `__Host-` keeps a neighbouring subdomain from planting one. */
export const loginCookieName = ({ isSecure }: Settings): string => (isSecure ? "__Host-flame-id" : "flame-id");

export function setLoginCookie({ res, settings }: Visit, cookie: string, method: Method): void {
  const attributes = `Max-Age=${LOGIN_LIFE[method]}; Path=/; HttpOnly; SameSite=Lax${settings.isSecure ? "; Secure" : ""}`;
  res.appendHeader("set-cookie", `${loginCookieName(settings)}=${cookie}; ${attributes}`);
}

export async function identify(visit: Visit): Promise<void> {
  const { req, db, settings } = visit;
  const cookie = new RegExp(`(?:^|; *)${loginCookieName(settings)}=([\\w-]+)`).exec(req.headers.cookie ?? "")?.[1];
  const login = cookie ? await loginByCookie(db.sql, cookie) : undefined;
  const user = login && (await userById(db.sql, login.user_id));
  if (user?.state === "active") Object.assign(visit, { login, user });
}

export function limit(visit: Visit, kind: keyof Site["limits"]): void {
  const seconds = visit.limits[kind].take(visit.address);
  if (seconds === 0) return;
  visit.res.setHeader("retry-after", seconds);
  throw new Problem(`Too many requests came from your address. Try again in ${seconds} seconds.`, 429);
}
