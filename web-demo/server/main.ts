// The demo's backend. To run it against another gateway, after `npm run prepare`:
//   FLAME_URL=… FLAME_PARTY_URLS=…,… FLAME_API_KEY=… FLAME_DEMO_DIR=… npx tsx web-demo/server/main.ts
// The key is for the collections `demo` and `demo-voice`, the parties' addresses are for the Content-Security-Policy,
// and the folder keeps the accounts. It listens on 127.0.0.1, so a proxy in front must send X-Forwarded-For and
// X-Forwarded-Proto, and FLAME_DEMO_ORIGIN must be the address that browsers see.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { Accounts } from "./accounts.js";
import { createApp } from "./app.js";
import { FACE_ALONE, Faces } from "./faces.js";
import { Operator } from "./operator.js";
import { servePage } from "./page.js";
import { readSettings } from "./settings.js";
import { sweepSignUps } from "./sign-up.js";
import { upgradeAccounts } from "./upgrade.js";

function fail(error: Error): never {
  console.error(`The demo could not start. ${error.message}`);
  process.exit(1);
}

async function start(): Promise<void> {
  const settings = readSettings(process.env);
  const accounts = new Accounts(join(settings.folder, "accounts.json"));
  const operator = new Operator(join(settings.folder, "operator-code"));
  const faces = await Faces.connect(settings, FACE_ALONE);
  const service = { path: "/", accounts, faces, operator };
  await upgradeAccounts(service);
  await sweepSignUps(service);

  const page = await servePage();
  const server = createServer().listen(settings.port, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  const origins = settings.origin ? [settings.origin] : [`http://localhost:${port}`, `http://127.0.0.1:${port}`];
  server.on("request", createApp(service, settings, origins, page));
  console.log(`Open ${origins[0]}`);
}

await start().catch(fail);
