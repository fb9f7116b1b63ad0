// An app to try the provider with. It shows the claims of a login.
import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import * as oidc from "openid-client";
import type { Credentials } from "../store/clients.js";
import { html, type Html } from "../web/html.js";

function show(res: ServerResponse, issuer: string, body: Html): void {
  const page = html`<!doctype html>
    <html lang="en">
      <meta charset="utf-8" />
      <meta name="viewport" content="width=device-width" />
      <meta name="color-scheme" content="light dark" />
      <title>Sample app</title>
      <link rel="stylesheet" href="${issuer}/flame/page.css" />
      <body class="wide">
        <main>
          <h1>Sample app</h1>
          ${body}
        </main>
      </body>
    </html>`;
  res.writeHead(200, { "content-type": "text/html; charset=utf-8" }).end(page.markup);
}

export async function startSampleApp(origin: string, issuer: string, credentials: Credentials): Promise<Server> {
  const { client_id, client_secret } = credentials;
  const config = await oidc.discovery(new URL(issuer), client_id, client_secret, undefined, {
    execute: [oidc.allowInsecureRequests],
  });
  const start = html`<p><a class="button primary" href="/login">Log in</a></p>`;

  async function answer(req: IncomingMessage, res: ServerResponse): Promise<unknown> {
    const url = new URL(origin + req.url);
    if (url.pathname === "/login") {
      const verifier = oidc.randomPKCECodeVerifier();
      const location = oidc.buildAuthorizationUrl(config, {
        redirect_uri: `${origin}/callback`,
        scope: "openid email profile",
        code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
        code_challenge_method: "S256",
      }).href;
      return res.writeHead(303, { location, "set-cookie": `sample=${verifier}; HttpOnly; SameSite=Lax` }).end();
    }
    if (url.pathname !== "/callback") return show(res, issuer, start);

    const pkceCodeVerifier = /(?:^|; )sample=([\w-]+)/.exec(req.headers.cookie ?? "")?.[1] ?? "none";
    const tokens = await oidc.authorizationCodeGrant(config, url, { pkceCodeVerifier, idTokenExpected: true });
    const claims = tokens.claims()!;
    const logout = oidc.buildEndSessionUrl(config, {
      id_token_hint: tokens.id_token!,
      post_logout_redirect_uri: `${origin}/`,
    });
    const rows = Object.entries(claims).map(
      ([name, value]) =>
        html`<dt>${name}</dt>
          <dd>${JSON.stringify(value)}</dd>`,
    );
    const body = html`<p>You are logged in as ${String(claims.email)}.</p>
      <section><dl>${rows}</dl></section>
      <p><a class="button" href="${logout.href}">Log out</a></p>`;
    return show(res, issuer, body);
  }

  const server = createServer((req, res) => {
    answer(req, res).catch((error) =>
      show(
        res,
        issuer,
        html`<p class="problem">${error.message}</p>
          ${start}`,
      ),
    );
  });
  await once(server.listen(Number(new URL(origin).port), "127.0.0.1"), "listening");
  return server;
}
