// The built `flame-id`, as a process, against a real `flame dev`.
import { execFile, spawn, type ChildProcess } from "node:child_process";
import { createPublicKey, verify } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect } from "vitest";
import { freePort, startFlame, type TestFlame } from "../../../flame-wasm/test/support/flame.js";
import { root } from "../../../scripts/lib/paths.js";
import { adopt, stopProcess } from "../../../scripts/lib/processes.js";
import { invite } from "../../src/accounts.js";
import { openService } from "../../src/service.js";
import { readSettings } from "../../src/settings.js";
import { addClient, type ClientDetails } from "../../src/store/clients.js";
import { userByName } from "../../src/store/users.js";
import { Agent, FORM, send, successUrl } from "./agent.js";

const COMMAND = join(root, "flame-id/dist/cli.js");
export const CALLBACK = "https://app.example/callback";

type Env = Record<string, string>;

export function runCommand(env: Env, ...args: string[]) {
  return new Promise<{ status: number; stdout: string; stderr: string }>((resolve) =>
    execFile(process.execPath, [COMMAND, ...args], { env, timeout: 60_000 }, (error, stdout, stderr) =>
      resolve({ status: error ? Number(error.code ?? -1) : 0, stdout: stdout.trim(), stderr }),
    ),
  );
}

export function spawnServer(env: Env, onLog: (text: string) => void, ...args: string[]): Promise<ChildProcess> {
  const child = spawn(process.execPath, [COMMAND, "serve", ...args], { env });
  let log = "";
  adopt(child, (text) => onLog(text) ?? (log += text));
  return new Promise((resolve, reject) => {
    child.stdout.on("data", (text) => onLog(String(text)) ?? resolve(child));
    child.on("close", () => reject(new Error(`flame-id stopped: ${log}`)));
  });
}

let count = 0;

export async function newEnv(flame: TestFlame, more: Env = {}): Promise<Env> {
  return {
    FLAME_ID_URL: `http://localhost:${await freePort()}`,
    FLAME_ID_DIR: join(flame.dataDir, `id-${++count}`),
    FLAME_ID_COLLECTION: `id-${count}`,
    FLAME_ID_RATE_LIMIT: "100000",
    FLAME_URL: flame.url,
    FLAME_API_KEY: flame.apiKey,
    ...more,
  };
}

export const claimsOf = (jwt: string, part = 1) =>
  JSON.parse(Buffer.from(jwt.split(".")[part], "base64url").toString());

export async function startProvider(flame: TestFlame, more: Env = {}) {
  const env = await newEnv(flame, more);
  const settings = readSettings(env);
  const { issuer } = settings;
  const address = `http://127.0.0.1:${settings.listen.port}`;
  let log = "";
  const launch = () => spawnServer(env, (text) => void (log += text));
  let child = await launch();

  const provider = {
    env,
    issuer,
    address,
    /** The same database and gateway, from this process. */
    service: await openService(settings),
    log: () => log,
    /** Where each request goes. */
    server: () => address,
    agent: () => new Agent(issuer, () => provider.server()),
    run: (...args: string[]) => runCommand(env, ...args),
    stop: (signal?: NodeJS.Signals) => stopProcess(child, signal),
    start: async () => void (child = await launch()),
    async close() {
      await provider.stop();
      await provider.service.db.close();
    },
    invite: (email: string, rights = {}) =>
      invite(provider.service, { email, isAdmin: false, groups: [], isMailed: false, ...rights }),
    find: (email: string) => userByName(provider.service.db.sql, email),

    /** Invited, enrolled and logged in. */
    async user(rights = {}, email = `user${++count}@example.com`) {
      const agent = provider.agent();
      await agent.go(await provider.invite(email, rights), { name: "Test User", consent: "on" });
      expect(await agent.attempt("enroll")).toBe("enrolled");
      expect(await agent.logIn(email)).toBe("accepted");
      return Object.assign(agent, { email, id: (await provider.find(email))!.id });
    },

    async isSigned(jwt: string): Promise<boolean> {
      const { keys } = JSON.parse((await provider.agent().once("/jwks")).text);
      const key = keys.find(({ kid }) => kid === claimsOf(jwt, 0).kid);
      const [head, body, signature] = jwt.split(".");
      const signed = Buffer.from(`${head}.${body}`);
      return (
        !!key && verify("sha256", signed, createPublicKey({ key, format: "jwk" }), Buffer.from(signature, "base64url"))
      );
    },

    async app(changes: Partial<ClientDetails> = {}, isPublic = false) {
      const details = {
        name: "Test app",
        redirectUris: [CALLBACK],
        logoutUris: [],
        groups: [],
        isFaceOnly: false,
        ...changes,
      };
      const credentials = await addClient(provider.service.db.sql, details, isPublic);
      const { client_id } = credentials;
      const redirect_uri = details.redirectUris[0];
      const app = {
        ...credentials,
        url: (params = {}) =>
          `/auth?${new URLSearchParams({ client_id, redirect_uri, response_type: "code", scope: "openid email profile", ...params })}`,
        async token(params: object, headers = {}, path = "/token") {
          const body = new URLSearchParams(JSON.parse(JSON.stringify({ ...credentials, ...params })));
          const reply = await send(new URL(provider.server() + path), { ...FORM, ...headers }, String(body));
          return { status: reply.status, headers: reply.headers, ...JSON.parse(reply.text || "{}") };
        },
        code: async (agent: Agent, params = {}) => (await agent.go(app.url(params))).url.searchParams.get("code"),
        redeem: (code: string | null, params = {}, headers = {}) =>
          app.token({ grant_type: "authorization_code", code, redirect_uri, ...params }, headers),
        refresh: ({ refresh_token }, params = {}) =>
          app.token({ grant_type: "refresh_token", refresh_token, ...params }),
        userinfo: ({ access_token }) =>
          send(new URL(`${provider.server()}/userinfo`), { authorization: `Bearer ${access_token}` }),
        /** For an agent that is logged in. */
        tokens: async (agent: Agent, params = {}) => app.redeem(await app.code(agent, params)),
        /** Through the login page, which must show. */
        async tokensByFace(agent: Agent, email: string, params = {}) {
          const page = await agent.go(app.url(params));
          expect(await agent.logIn(email)).toBe("accepted");
          return app.redeem((await agent.go(successUrl(page))).url.searchParams.get("code"));
        },
      };
      return app;
    },
  };
  return provider;
}

export type TestProvider = Awaited<ReturnType<typeof startProvider>>;

/** One `flame dev` for a file of tests. Whatever `start` gives is closed after them. */
export function useFlame() {
  const started: TestProvider[] = [];
  const world = {
    flame: undefined as unknown as TestFlame,
    async start(more: Env = {}) {
      started.push(await startProvider(world.flame, more));
      return started.at(-1)!;
    },
  };
  beforeAll(async () => void (world.flame = await startFlame()));
  afterAll(async () => {
    await Promise.all(started.map((provider) => provider.close()));
    await world.flame.close();
  });
  return world;
}

export function scratchFolder() {
  const path = mkdtempSync(join(tmpdir(), "flame-id-"));
  return { path, remove: () => rmSync(path, { recursive: true, force: true }) };
}
