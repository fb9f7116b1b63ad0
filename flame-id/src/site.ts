// What a running server holds, beside the service.
import type { RequestListener } from "node:http";
import type { FaceLogin } from "flame-auth/server";
import type Provider from "oidc-provider";
import { createFaceLogin } from "./face.js";
import { askHealth, type Health } from "./gateway.js";
import { createProvider } from "./oidc/provider.js";
import type { Service } from "./service.js";
import { signingKeys } from "./store/keys.js";
import { readFact } from "./store/schema.js";
import { MINUTE } from "./time.js";
import { RateLimit } from "./web/rate-limit.js";

interface Protocol {
  provider: Provider;
  answer: RequestListener;
  keyIds: string;
}

export interface Site extends Service {
  face: FaceLogin;
  protocol: Protocol;
  health: Health;
  /** Where browsers find the gateway. */
  gatewayOrigin: string;
  limits: Record<"browsers" | "apps" | "codes", RateLimit>;
}

/** The library's keys are fixed, so a change of keys makes a new provider. */
export async function loadProtocol(service: Service, current?: Protocol): Promise<Protocol> {
  const keys = await signingKeys(service.db.sql);
  const keyIds = keys.map(({ kid }) => kid).join();
  if (current?.keyIds === keyIds) return current;
  const provider = createProvider(service, keys);
  return { provider, answer: provider.callback(), keyIds };
}

export async function openSite(service: Service): Promise<Site> {
  const { db, settings } = service;
  const perMinute = settings.requestsPerMinute;
  return {
    ...service,
    face: createFaceLogin(service, (await readFact(db.sql, "sealing secret"))!),
    protocol: await loadProtocol(service),
    health: await askHealth(service),
    gatewayOrigin: (await readFact(db.sql, "gateway's public origin"))!,
    limits: {
      browsers: new RateLimit(perMinute, MINUTE),
      // One app's server speaks for all its users.
      apps: new RateLimit(20 * perMinute, MINUTE),
      codes: new RateLimit(Math.ceil(perMinute / 20), 10 * MINUTE),
    },
  };
}
