// Who a browser is logged in as, and how far that login is trusted.
import { promisify } from "node:util";
import type { Request } from "express";
import type { Device, SessionResult } from "flame-auth/server";
import type { Account } from "./accounts.js";
import { Refusal } from "./refusal.js";
import type { Service } from "./service.js";

declare module "express-session" {
  interface SessionData {
    account: string;
    /** What the gateway checked at the login. Null only for an account that has no device. */
    device: SessionResult["device"];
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
  await renewCookie(request);
  request.session.account = account.id;
  request.session.device = device;
}

/** A login lasts only as long as its device does, and one with no device until the account has one. */
export async function currentLogin(request: Request, { accounts, faces }: Service): Promise<Login | undefined> {
  const { device } = request.session;
  const account = accounts.withId(request.session.account);
  if (!account) return undefined;
  if (device?.kind === "terminal")
    return (await faces.terminals()).some(({ id }) => id === device.id) ? { account, devices: null } : undefined;

  const devices = await faces.devices(account.id);
  const stands = device ? devices.some(({ id }) => id === device.id) : devices.length === 0;
  return stands ? { account, devices } : undefined;
}

/** A photo passes at a kiosk, so a login there must not be able to add a device or a face, or to erase anything. */
export async function requireOwner(request: Request, service: Service): Promise<Account> {
  const login = await currentLogin(request, service);
  if (!login) throw new Refusal(401, "logged_out", "Log in first.");
  if (!login.devices) throw new Refusal(403, "own_device_needed", "Log in on a device of your own to do that.");
  return login.account;
}
