// Carries over the accounts that release 0.1 of this demo made. A new service needs none of it.
import type { RequestHandler } from "express";
import type { Handlers } from "./handler.js";
import { tidyName } from "./input.js";
import type { Service } from "./service.js";

/** Release 0.1 enrolled this subject, to hide who has an account. */
const OLD_DECOY = "decoy";

/** The handler needs devices to be required. Accounts of release 0.1 have none, so they are marked first. */
export async function upgradeAccounts({ accounts, faces }: Service): Promise<void> {
  await faces.erase(OLD_DECOY);
  if (await faces.requiresDevices()) return;
  for (const account of accounts.confirmed()) {
    if ((await faces.devices(account.id)).length === 0) accounts.markWithoutDevice(account);
  }
  await faces.requireDevices();
}

/** A face alone has always opened such an account. It does so once more, and that login adds its first device. */
export function addFirstDevice({ accounts, faces }: Service, handlers: Handlers): RequestHandler {
  return async (request, _response, next) => {
    const account = accounts.named(tidyName(request.body?.username));
    if (!account?.awaitsDevice) return next();
    // The link comes first, so that a device added after the check ends it.
    const link = await handlers(request).linkFor(account);
    if (link && (await faces.devices(account.id)).length === 0) {
      request.url = request.originalUrl = "/face/join";
      request.body = { link: link.url.split("#flame-link=")[1] };
    }
    next();
  };
}
