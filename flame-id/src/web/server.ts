// The front door: limits and headers for every request, and then its route.
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { isOutage } from "../gateway.js";
import { isLoopback } from "../input.js";
import { ACCOUNT_ROUTES } from "../pages/account.js";
import { CLIENT_ROUTES } from "../pages/admin-clients.js";
import { STATUS_ROUTES } from "../pages/admin-status.js";
import { USER_ROUTES } from "../pages/admin-users.js";
import { INVITATION_ROUTES } from "../pages/invitation.js";
import { LOGIN_ROUTES } from "../pages/login.js";
import { log, Problem } from "../problem.js";
import type { Site } from "../site.js";
import { sendAsset } from "./assets.js";
import { html } from "./html.js";
import { render } from "./layout.js";
import { addressOf } from "./rate-limit.js";
import { identify, limit, remember, type Answer, type Visit } from "./visit.js";

const MOST_BODY_BYTES = 16 * 1024;

const ALL_ROUTES = {
  ...LOGIN_ROUTES,
  ...INVITATION_ROUTES,
  ...ACCOUNT_ROUTES,
  ...USER_ROUTES,
  ...CLIENT_ROUTES,
  ...STATUS_ROUTES,
};
const ROUTES = Object.entries(ALL_ROUTES).map(([name, route]) => ({
  pattern: new RegExp(`^${name.replace("*", "([\\w-]+)")}$`),
  route,
}));

/** The library's paths that an app calls, and those that it sends a browser to. */
const APP_PATHS = /^\/(token|userinfo|jwks|\.well-known)(\/|$)/;
const BROWSER_PATHS = /^\/(auth|session)(\/|$)/;
/** A form on these pages ends at an app, and a browser holds each redirect on the way to `form-action`. */
const LEAVING_PATHS = /^\/(auth|session|login|code)(\/|$)/;

function connectSources({ settings: { parties }, gatewayOrigin }: Site): string {
  if (parties) return [gatewayOrigin, ...parties].join(" ");
  // The gateway names its parties only to a browser that is logging in.
  return isLoopback(new URL(gatewayOrigin)) ? "https: http://127.0.0.1:* http://localhost:*" : "https:";
}

function setHeaders(visit: Visit): void {
  const { res, url, settings } = visit;
  const policy = [
    "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; worker-src 'self'; style-src 'self'; img-src 'self'",
    `connect-src 'self' ${connectSources(visit)}; base-uri 'none'; frame-ancestors 'none'`,
  ];
  if (!LEAVING_PATHS.test(url.pathname)) policy.push("form-action 'self'");
  res.setHeader("content-security-policy", policy.join("; "));
  res.setHeader("cache-control", "no-store");
  res.setHeader("x-content-type-options", "nosniff");
  // With no-referrer, a form's Origin would be "null".
  res.setHeader("referrer-policy", "same-origin");
  if (settings.isSecure) res.setHeader("strict-transport-security", "max-age=31536000");
}

function tooLarge({ res }: Visit): Problem {
  res.setHeader("connection", "close");
  return new Problem(`A request can have at most ${MOST_BODY_BYTES} bytes.`, 413);
}

async function readForm(visit: Visit): Promise<URLSearchParams> {
  let body = Buffer.alloc(0);
  for await (const chunk of visit.req.iterator({ destroyOnReturn: false })) {
    body = Buffer.concat([body, chunk]);
    if (body.length > MOST_BODY_BYTES) throw tooLarge(visit);
  }
  return new URLSearchParams(body.toString());
}

function send(visit: Visit, answer: Answer): void {
  const { res } = visit;
  if ("redirect" in answer) return void res.writeHead(303, { location: answer.redirect, "content-length": 0 }).end();
  const page = render(visit, answer);
  res.statusCode = answer.status ?? 200;
  res.setHeader("content-type", "text/html; charset=utf-8").end(page);
}

async function speakProtocol(visit: Visit): Promise<void> {
  const { req, res, url, protocol } = visit;
  // An app's POST comes without our cookie. The same request as a GET has it.
  if (req.method === "POST" && ["/auth", "/session/end"].includes(url.pathname))
    return send(visit, { redirect: `${url.pathname}?${await readForm(visit)}` });
  await protocol.answer(req, res);
}

async function showPage(visit: Visit): Promise<void> {
  const { req, url, settings } = visit;
  const name = `${req.method === "HEAD" ? "GET" : req.method} ${url.pathname}`;
  const found = ROUTES.find(({ pattern }) => pattern.test(name));
  if (!found) throw new Problem("There is no such page.", 404);
  if (req.method === "POST") {
    if (req.headers.origin !== settings.issuer)
      throw new Problem(`Only a page of ${settings.issuer} may send this.`, 403);
    visit.form = await readForm(visit);
  }
  await identify(visit);
  send(visit, await found.route(visit, found.pattern.exec(name)![1]));
}

async function dispatch(visit: Visit): Promise<unknown> {
  const { req, res, face, db, address } = visit;
  const path = visit.url.pathname;
  limit(visit, APP_PATHS.test(path) || path === "/healthz" ? "apps" : "browsers");
  if (Number(req.headers["content-length"]) > MOST_BODY_BYTES) throw tooLarge(visit);
  if (path === "/healthz") return db.sql("SELECT 1").then(() => res.end("ok\n"));
  if (path.startsWith("/flame/")) return sendAsset(visit);
  if (APP_PATHS.test(path) || BROWSER_PATHS.test(path)) return speakProtocol(visit);
  if (!path.startsWith("/face/")) return showPage(visit);
  await identify(visit);
  return face.express(Object.assign(req, { ip: address }), res);
}

function asProblem(error: unknown): Problem {
  if (error instanceof Problem) return error;
  log("A request failed", error);
  if (isOutage(error)) return new Problem("The gateway is down, so this was not finished. Try again later.", 503);
  return new Problem("The server failed. Its log has the cause.", 500);
}

function refuse(visit: Visit, { status, message }: Problem): void {
  const { res, url } = visit;
  if (res.headersSent) return void res.destroy();
  if (!APP_PATHS.test(url.pathname) && !url.pathname.startsWith("/face/")) {
    const body = html`<p><a href="/account">Go to your account</a></p>`;
    return send(visit, { title: "That did not work", problem: message, status, body });
  }
  // In the forms of both OAuth and the elements.
  const error = status === 413 ? "invalid_request" : "temporarily_unavailable";
  const code = status === 429 ? "too_many_attempts" : "backend_error";
  res.writeHead(status, { "content-type": "application/json" });
  res.end(JSON.stringify({ error, error_description: message, code, detail: message }));
}

async function handle(site: Site, req: IncomingMessage, res: ServerResponse): Promise<void> {
  const { issuer, host, isSecure, proxies } = site.settings;
  const url = req.url?.startsWith("/") ? URL.parse(issuer + req.url) : null;
  if (!url) return void res.writeHead(400).end();
  // The handler and the library must see the path that was checked here, and build every address from the issuer.
  req.url = url.pathname + url.search;
  Object.assign(req.headers, { "x-forwarded-host": host, "x-forwarded-proto": isSecure ? "https" : "http" });

  const visit: Visit = { ...site, req, res, url, address: addressOf(req, proxies), form: new URLSearchParams() };
  remember(visit);
  setHeaders(visit);
  await dispatch(visit).catch((error) => refuse(visit, asProblem(error)));
}

export function createWebServer(site: Site): Server {
  // A proxy must be the first to close an idle connection.
  return createServer({ requestTimeout: 30_000, keepAliveTimeout: 75_000 }, (req, res) => {
    handle(site, req, res).catch((error) => {
      log("A request failed", error);
      res.destroy();
    });
  });
}
