// What takes the operator's code: trusting a kiosk, and a link for somebody who is locked out.
import { Router } from "express";
import { FlameError, Refusal } from "flame-auth/server";
import type { KioskStatus } from "../../answers.js";
import type { Handlers } from "../handler.js";
import { nameIn, tokenIn } from "../input.js";
import { renewCookie } from "../login.js";
import type { Service } from "../service.js";

export function operatorRoutes({ accounts, faces, operator }: Service, handlers: Handlers): Router {
  const routes = Router();

  routes.post("/open-kiosk", async (request, response) => {
    operator.check(request.body?.code);
    await faces.addTerminal(tokenIn(request, "public_key")).catch((error: unknown) => {
      throw error instanceof FlameError && error.code === "invalid_request"
        ? new Refusal(400, error.code, error.message)
        : error;
    });
    // Strangers will use this browser now.
    await renewCookie(request);
    response.json({ is_kiosk: true } satisfies KioskStatus);
  });

  routes.post("/kiosk-status", async (request, response) => {
    response.json({
      is_kiosk: Boolean(await faces.terminalWith(tokenIn(request, "public_key"))),
    } satisfies KioskStatus);
  });

  // This needs the code too: the browser may be somebody's own device again afterwards.
  routes.post("/close-kiosk", async (request, response) => {
    operator.check(request.body?.code);
    const terminal = await faces.terminalWith(tokenIn(request, "public_key"));
    if (terminal) await faces.removeTerminal(terminal.id);
    response.json({ is_kiosk: false } satisfies KioskStatus);
  });

  // A mailed code lifts no lock, so this is what your support would do.
  routes.post("/recover", async (request, response) => {
    operator.check(request.body?.code);
    const account = accounts.named(nameIn(request));
    const link = account && (await handlers(request).linkFor(account));
    if (!link) throw new Refusal(404, "no_account", "No account has that name.");
    await faces.unlock(account.id);
    response.json(link);
  });

  return routes;
}
