import { randomBytes } from "node:crypto";
import express, { Router, type Express, type RequestHandler } from "express";
import session from "express-session";
import { Refusal } from "flame-auth/server";
import { createHandlers } from "./handler.js";
import { answerWithRefusal } from "./refusal.js";
import { accountRoutes } from "./routes/account.js";
import { kioskRoutes } from "./routes/kiosk.js";
import { operatorRoutes } from "./routes/operator.js";
import type { Service } from "./service.js";
import type { Settings } from "./settings.js";
import { beginSignUp } from "./sign-up.js";
import { addFirstDevice } from "./upgrade.js";
import { withVoice } from "./voice.js";

const LOGGED_IN_MS = 8 * 3_600_000;

function securityHeaders(flameOrigins: string[]): RequestHandler {
  const policy = [
    "default-src 'none'",
    "script-src 'self' 'wasm-unsafe-eval'",
    "worker-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    `connect-src 'self' ${flameOrigins.join(" ")}`,
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ];
  return (_request, response, next) => {
    response.set({
      "Content-Security-Policy": policy.join("; "),
      "Permissions-Policy": "camera=(self), microphone=(self)",
      "Referrer-Policy": "no-referrer",
      "X-Content-Type-Options": "nosniff",
    });
    next();
  };
}

/** Another origin cannot post JSON without a preflight, which is never granted here. */
const onlyJson: RequestHandler = (request, response, next) => {
  if (request.method === "POST" && !request.is("json"))
    throw new Refusal(415, "invalid_request", "The body must be application/json.");
  response.set("Cache-Control", "no-store");
  next();
};

/** Kept in memory, so a restart logs everyone out. Give it your own `store` and a lasting secret. */
function cookieSessions(collection: string): RequestHandler {
  return session({
    name: `flame-${collection}`,
    secret: randomBytes(32).toString("hex"),
    resave: false,
    saveUninitialized: false,
    cookie: { httpOnly: true, sameSite: "strict", secure: "auto", maxAge: LOGGED_IN_MS },
  });
}

function routesOf(service: Service, settings: Settings, origins: string[]): Router {
  const handlers = createHandlers(origins, settings.gateway, service);
  return Router()
    .use(["/api", "/face"], onlyJson, express.json({ limit: "2kb" }), cookieSessions(service.faces.collection))
    .post("/face/enroll", beginSignUp(service))
    .post("/face/login", addFirstDevice(service, handlers))
    .use("/face", (request, response, next) => handlers(request).express(request, response, next))
    .use("/api", kioskRoutes(service), accountRoutes(service), operatorRoutes(service, handlers));
}

export function createApp(service: Service, settings: Settings, origins: string[], page: Router): Express {
  const routesWithPage = (each: Service): Router => routesOf(each, settings, origins).use(page);
  return express()
    .disable("x-powered-by")
    .set("trust proxy", "loopback")
    .use(securityHeaders(settings.flameOrigins))
    .use("/voice", withVoice(settings, service.operator, routesWithPage))
    .use(routesWithPage(service))
    .use(answerWithRefusal);
}
