// `flame-id dev`: the three servers, the provider and a sample app, on this machine.
import { spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import type { Server } from "node:http";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { findFlame } from "../../../flame-wasm/sdk/cli/find-flame.js";
import { invite } from "../accounts.js";
import { makeDataFolder } from "../folder.js";
import { Problem } from "../problem.js";
import { newSecret } from "../secrets.js";
import { serve, stopSignal } from "../serve.js";
import { openService, type Service } from "../service.js";
import { readSettings } from "../settings.js";
import { addClient, changeClient, clientById, renewSecret, type Credentials } from "../store/clients.js";
import { readFact, writeFact } from "../store/schema.js";
import { startSampleApp } from "./sample-app.js";

const ADMIN = "admin@example.com";

function keptApiKey(folder: string): string {
  const file = join(folder, "api-key");
  if (!existsSync(file)) writeFileSync(file, newSecret(), { mode: 0o600 });
  return readFileSync(file, "utf8").trim();
}

function flameProgram(): string {
  try {
    return process.env.FLAME_BIN || findFlame();
  } catch (error) {
    throw new Problem(`${(error as Error).message}\n\nOr name a \`flame\` in FLAME_BIN.`);
  }
}

/** The gateway's address, and then the parties'. */
async function addressesOf(flame: ChildProcess): Promise<string[]> {
  await once(flame, "spawn").catch((error) => {
    throw new Problem(`\`flame\` could not be run: ${error.message}`);
  });
  const addresses: string[] = [];
  for await (const line of createInterface({ input: flame.stdout! })) {
    const address = /^(?:gateway|party [01])\s+(http\S+)/.exec(line)?.[1];
    if (address && addresses.push(address) === 3) return addresses;
  }
  throw new Problem("`flame dev` stopped before it was ready. Its messages are above.");
}

/** Only its secret's hash is kept, so each start gives it a new one. */
function sampleClient({ db }: Service, origin: string): Promise<Credentials> {
  const details = {
    name: "Sample app",
    redirectUris: [`${origin}/callback`],
    logoutUris: [`${origin}/`],
    groups: [],
    isFaceOnly: false,
  };
  return db.transaction(async (sql) => {
    const known = await clientById(sql, (await readFact(sql, "sample client")) ?? "");
    if (known?.redirectUris[0] === details.redirectUris[0]) return renewSecret(sql, known);
    if (known) await changeClient(sql, known.id, details);
    const credentials = await (known ? renewSecret(sql, known) : addClient(sql, details, false));
    await writeFact(sql, "sample client", credentials.client_id);
    return credentials;
  });
}

async function firstInvitation(service: Service): Promise<string | undefined> {
  const [admin] = await service.db.sql(
    "SELECT id FROM users WHERE is_admin = 1 AND (has_face = 1 OR last_login_at > 0)",
  );
  return admin ? undefined : invite(service, { email: ADMIN, isAdmin: true, groups: [], isMailed: false });
}

async function run(service: Service, signal: AbortSignal): Promise<void> {
  const { issuer, listen } = service.settings;
  const origin = `http://localhost:${listen.port + 1}`;
  let sample: Server | undefined;
  const announce = async (): Promise<void> => {
    sample = await startSampleApp(origin, issuer, await sampleClient(service, origin)).catch((error) => {
      throw new Problem(`The sample app could not start at ${origin}: ${error.message}`);
    });
    const link = await firstInvitation(service);
    if (link) console.log(`\n  Open the first administrator's invitation, for ${ADMIN}:\n  ${link}`);
    console.log(`\n  Provider    ${issuer}\n  Sample app  ${origin}\n\n  Ctrl-C stops everything.\n`);
  };
  try {
    await serve(service, signal, announce);
  } finally {
    sample?.close().closeAllConnections();
    await service.db.close();
  }
}

export async function dev(): Promise<void> {
  const folder = resolve(process.env.FLAME_ID_DIR || ".flame-id");
  makeDataFolder(folder);
  const FLAME_API_KEY = keptApiKey(folder);
  const signal = stopSignal();
  const flame = spawn(flameProgram(), ["dev", "--port", "0", "--data-dir", join(folder, "flame")], {
    env: { ...process.env, FLAME_API_KEY },
    stdio: ["ignore", "pipe", "inherit"],
  });
  try {
    const [FLAME_URL, ...parties] = await addressesOf(flame);
    flame.stdout.resume();
    const own = { FLAME_URL, FLAME_API_KEY, FLAME_ID_PARTIES: parties.join(" ") };
    await run(
      await openService(readSettings({ FLAME_ID_URL: "http://localhost:8473", ...process.env, ...own })),
      signal,
    );
  } finally {
    if (flame.kill()) await once(flame, "exit");
  }
}
