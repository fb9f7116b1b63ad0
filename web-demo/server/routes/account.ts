// What a logged-in user sees and does.
import { Router } from "express";
import type { Link, Profile, Status } from "../../answers.js";
import { tokenIn } from "../input.js";
import { currentLogin, renewCookie, requireOwner, type Login } from "../login.js";
import { Refusal } from "../refusal.js";
import type { Service } from "../service.js";
import { eraseAccount } from "../sign-up.js";

export function accountRoutes(service: Service): Router {
  const { accounts, faces, links } = service;
  const routes = Router();

  async function profileOf({ account, devices }: Login, thisDevice: string | undefined): Promise<Profile> {
    return {
      name: account.name,
      faces: await faces.count(account.id),
      consented_at: account.consentedAt,
      devices: devices?.map((device) => ({ ...device, is_this: device.id === thisDevice })) ?? null,
    };
  }

  routes.get("/status", async (request, response) => {
    const login = await currentLogin(request, service);
    const profile = login ? await profileOf(login, request.session.device?.id) : null;
    response.json({ profile, can_cheat: Boolean(faces.cheatSwitch) } satisfies Status);
  });

  routes.post("/make-link", async (request, response) => {
    const account = await requireOwner(request, service);
    response.json(links.issue(account.id) satisfies Link);
  });

  routes.post("/remove-device", async (request, response) => {
    const account = await requireOwner(request, service);
    const device = tokenIn(request, "device");
    if (device === request.session.device?.id)
      throw new Refusal(409, "device_in_use", "Remove this device from another one, so that one is left.");
    await faces.removeDevice(account.id, device);
    // The removed device may have made it.
    links.revoke(account.id);
    response.json({});
  });

  routes.post("/log-out", async (request, response) => {
    await renewCookie(request);
    response.json({});
  });

  routes.post("/delete-my-data", async (request, response) => {
    const account = await requireOwner(request, service);
    await eraseAccount(account, accounts, faces);
    links.revoke(account.id);
    await renewCookie(request);
    response.json({});
  });

  return routes;
}
