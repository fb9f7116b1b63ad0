// Two real clients, set up as their own manuals say. The third, openid-client, is the sample app.
import { spawn } from "node:child_process";
import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { Auth } from "@auth/core";
import { vi } from "vitest";
import { freePort } from "../../../flame-wasm/test/support/flame.js";
import { listen } from "../../../flame-wasm/test/support/web.js";
import { adopt, stopProcess } from "../../../scripts/lib/processes.js";
import { scratchFolder, type TestProvider } from "./provider.js";
import { unprivileged } from "./servers.js";

async function register(id: TestProvider, name: string, redirectUri: string, ...flags: string[]) {
  return JSON.parse((await id.run("clients", "add", name, "--redirect-uri", redirectUri, ...flags)).stdout);
}

export async function startAuthJs(id: TestProvider) {
  const server = await listen(async (req, res) => {
    if (!req.url!.startsWith("/auth/")) return res.writeHead(404).end();
    const body = req.method === "POST" ? await text(req) : undefined;
    const answer = await Auth(
      new Request(server.url + req.url, { method: req.method, headers: req.headers as never, body }),
      config,
    );
    answer.headers.forEach((value, name) => res.appendHeader(name, value));
    res.writeHead(answer.status).end(await answer.text());
  });
  const { client_id, client_secret } = await register(id, "Auth.js", `${server.url}/auth/callback/flame`);
  const config = {
    basePath: "/auth",
    trustHost: true,
    secret: "only for these tests, and long enough",
    providers: [
      {
        id: "flame",
        name: "FLAME",
        type: "oidc" as const,
        issuer: id.issuer,
        clientId: client_id,
        clientSecret: client_secret,
      },
    ],
  };
  return server;
}

export async function startApache(id: TestProvider) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const backChannel = ["--backchannel-logout-uri", `${url}/callback?logout=backchannel`];
  const { client_id, client_secret } = await register(id, "Apache", `${url}/callback`, ...backChannel);
  const folder = scratchFolder();
  const modules = ["mpm_event", "authn_core", "authz_core", "authz_user", "auth_openidc"];
  const config = `
    ${modules.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join("\n")}
    ServerName 127.0.0.1
    Listen 127.0.0.1:${port}
    PidFile apache.pid
    ErrorLog error.log
    DefaultRuntimeDir .
    DocumentRoot .
    OIDCProviderMetadataURL ${id.issuer}/.well-known/openid-configuration
    OIDCClientID ${client_id}
    OIDCClientSecret ${client_secret}
    OIDCRedirectURI ${url}/callback
    OIDCCryptoPassphrase only-for-these-tests
    OIDCScope "openid email profile"
    <Location />
      AuthType openid-connect
      Require claim groups:staff
      ForceType text/html
    </Location>
    <Location /callback>
      Require valid-user
    </Location>`;
  chmodSync(folder.path, 0o777);
  writeFileSync(join(folder.path, "apache.conf"), config, { mode: 0o644 });
  writeFileSync(join(folder.path, "secret.html"), "<h1>For staff only</h1>", { mode: 0o644 });
  const child = spawn("/usr/sbin/apache2", ["-X", "-d", folder.path, "-f", "apache.conf"], unprivileged());
  adopt(child, console.error);
  await vi.waitFor(() => fetch(url, { redirect: "manual" }), { timeout: 30_000 });
  return {
    url,
    async close() {
      await stopProcess(child, "SIGKILL");
      folder.remove();
    },
  };
}
