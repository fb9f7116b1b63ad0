// What takes the operator's code: trusting a kiosk, and a link for somebody who has lost every device.
import { Router, type Request } from "express";
import { FlameError, type Terminal } from "flame-auth/server";
import type { KioskStatus, Link } from "../../answers.js";
import { nameIn, tokenIn } from "../input.js";
import { Refusal } from "../refusal.js";
import type { Service } from "../service.js";

export function operatorRoutes({ accounts, faces, links, operator }: Service): Router {
  const routes = Router();

  async function terminalOf(request: Request): Promise<Terminal | undefined> {
    const publicKey = tokenIn(request, "public_key");
    return (await faces.terminals()).find((terminal) => terminal.public_key === publicKey);
  }

  routes.post("/open-kiosk", async (request, response) => {
    operator.check(request.body?.code);
    await faces.addTerminal(tokenIn(request, "public_key")).catch((error: unknown) => {
      throw error instanceof FlameError && error.code === "invalid_request" ? new Refusal(400, error.code, error.message) : error;
    });
    response.json({ is_kiosk: true } satisfies KioskStatus);
  });

  routes.post("/kiosk-status", async (request, response) => {
    response.json({ is_kiosk: Boolean(await terminalOf(request)) } satisfies KioskStatus);
  });

  // This only takes trust away, so it needs no code: a kiosk's key is known only to those who are at it.
  routes.post("/close-kiosk", async (request, response) => {
    const terminal = await terminalOf(request);
    if (terminal) await faces.removeTerminal(terminal.id);
    response.json({ is_kiosk: false } satisfies KioskStatus);
  });

  // A real service e-mails this link to the account's address, and needs no operator.
  routes.post("/recover", (request, response) => {
    operator.check(request.body?.code);
    const account = accounts.named(nameIn(request));
    if (!account) throw new Refusal(404, "no_account", "No account has that name.");
    response.json(links.issue(account.id) satisfies Link);
  });

  return routes;
}
