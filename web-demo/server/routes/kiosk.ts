// A login by face alone. The handler logs in only by name, so these routes use FlameClient.
import { Router } from "express";
import { Refusal } from "flame-auth/server";
import { tokenIn, visitorOf } from "../input.js";
import { keepDetails, logIn } from "../login.js";
import type { Service } from "../service.js";

declare module "express-session" {
  interface SessionData {
    /** The gateway's session that this kiosk began. Its id never leaves the backend. */
    search: string;
  }
}

export function kioskRoutes({ accounts, faces }: Service): Router {
  const routes = Router();

  routes.post("/log-in-by-face", async (request, response) => {
    // The gateway checks the kiosk's signature. This only keeps strangers from using up the collection's searches.
    if (!(await faces.terminalWith(tokenIn(request, "public_key"))))
      throw new Refusal(403, "device_not_recognised", "This browser is not a kiosk.");
    const { id, client_token } = await faces.openSearch(visitorOf(request, "kiosk"));
    await faces.cheatSwitch?.followPage(request, id);
    request.session.search = id;
    delete request.session.details;
    response.json({ client_token });
  });

  routes.post("/finish", async (request, response) => {
    if (!request.session.search) throw new Refusal(409, "no_attempt", "This browser has no attempt under way.");
    const result = await faces.redeem(request.session.search);
    delete request.session.search;
    keepDetails(request, result);

    const { outcome, subject, device, retry_at } = result;
    const account = outcome === "accepted" ? accounts.withId(subject) : undefined;
    if (account) await logIn(request, accounts.confirm(account), device);
    response.json({ outcome: outcome === "accepted" && !account ? "rejected" : outcome, retry_at });
  });

  return routes;
}
