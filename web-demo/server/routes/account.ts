// What a logged-in user sees and does.
import { Router } from "express";
import type { Details, Profile, Status } from "../../answers.js";
import { currentLogin, renewCookie, requireOwner, type Login } from "../login.js";
import type { Service } from "../service.js";
import { eraseAccount } from "../sign-up.js";

export function accountRoutes(service: Service): Router {
  const { accounts, faces } = service;
  const routes = Router();

  async function profileOf({ account, devices }: Login): Promise<Profile> {
    return {
      name: account.name,
      faces: await faces.count(account.id),
      consented_at: account.consentedAt,
      at_kiosk: !devices,
    };
  }

  routes.get("/status", async (request, response) => {
    const login = await currentLogin(request, service);
    const profile = login ? await profileOf(login) : null;
    response.json({ profile, can_cheat: Boolean(faces.cheatSwitch) } satisfies Status);
  });

  routes.get("/details", (request, response) => {
    response.json((request.session.details ?? null) satisfies Details | null);
  });

  routes.post("/log-out", async (request, response) => {
    await renewCookie(request);
    response.json({});
  });

  routes.post("/delete-my-data", async (request, response) => {
    const account = await requireOwner(request, service);
    await eraseAccount(account, accounts, faces);
    await renewCookie(request);
    response.json({});
  });

  return routes;
}
