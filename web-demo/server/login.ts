// Who a browser is logged in as, and how far that login is trusted.
import { promisify } from "node:util";
import type { Request } from "express";
import { Refusal, type Device, type SessionResult } from "flame-auth/server";
import type { Details } from "../answers.js";
import type { Account } from "./accounts.js";
import type { Service } from "./service.js";

declare module "express-session" {
  interface SessionData {
    account: string;
    /** What the gateway checked at the login. */
    device: SessionResult["device"];
    details: Details;
  }
}

export interface Login {
  account: Account;
  /** Null at a kiosk. */
  devices: Device[] | null;
}

/** A new cookie, so that one planted before the login is worth nothing after it. */
export function renewCookie(request: Request): Promise<void> {
  return promisify(request.session.regenerate).call(request.session);
}

export async function logIn(request: Request, account: Account, device: SessionResult["device"]): Promise<void> {
  const { details } = request.session;
  await renewCookie(request);
  Object.assign(request.session, { account: account.id, device, details });
}

/** For show only. How a login failed can tell that the account exists, so only a known device learns anything. */
export function keepDetails(request: Request, { outcome, retry_at, device, stats }: SessionResult): void {
  request.session.details = device ? { outcome, must_wait: retry_at !== null, device: device.kind, stats } : undefined;
}

/** A login lasts only as long as its device does. */
export async function currentLogin(request: Request, { accounts, faces }: Service): Promise<Login | undefined> {
  const { device } = request.session;
  const account = accounts.withId(request.session.account);
  if (!account) return undefined;
  if (device?.kind === "terminal")
    return (await faces.terminals()).some(({ id }) => id === device.id) ? { account, devices: null } : undefined;

  const devices = await faces.devices(account.id);
  return devices.some(({ id }) => id === device?.id) ? { account, devices } : undefined;
}

/** A photo passes at a kiosk, so a login there must not be able to erase anything. */
export async function requireOwner(request: Request, service: Service): Promise<Account> {
  const login = await currentLogin(request, service);
  if (!login) throw new Refusal(401, "not_logged_in", "Log in first.");
  if (!login.devices) throw new Refusal(403, "own_device_needed", "Log in on a device of your own to do that.");
  return login.account;
}
