// Real servers on loopback: mail, PostgreSQL, and an app's back channel.
import { execFileSync, spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import pg from "pg";
import { SMTPServer } from "smtp-server";
import { vi } from "vitest";
import { freePort } from "../../../flame-wasm/test/support/flame.js";
import { listen } from "../../../flame-wasm/test/support/web.js";
import { flameBinary } from "../../../scripts/lib/paths.js";
import { adopt, stopProcess } from "../../../scripts/lib/processes.js";
import { findPostgres } from "../../../scripts/lib/system.js";
import { scratchFolder } from "./provider.js";

const PATIENT = { timeout: 60_000, interval: 20 };

export async function startMail() {
  const mails: { to: string[]; raw: string }[] = [];
  const server = new SMTPServer({
    disabledCommands: ["STARTTLS"],
    allowInsecureAuth: true,
    disableReverseLookup: true,
    closeTimeout: 100,
    onAuth: ({ password }, _, done) =>
      password === "mail-password" ? done(null, { user: "id" }) : done(new Error("Wrong password")),
    async onData(stream, { envelope }, done) {
      // Undoes quoted-printable's soft line breaks.
      mails.push({
        to: envelope.rcptTo.map(({ address }) => address),
        raw: (await text(stream)).replaceAll("=\r\n", ""),
      });
      done();
    },
  });
  const port = await freePort();
  await once(server.listen(port, "127.0.0.1"), "listening");
  const to = (address: string) => mails.filter((mail) => mail.to.includes(address)).map(({ raw }) => raw);
  return {
    env: { FLAME_ID_SMTP: `smtp://id:mail-password@127.0.0.1:${port}`, FLAME_ID_MAIL_FROM: "id@example.com" },
    mails,
    to,
    /** Waits for a mail that has this pattern, and gives what it matched. */
    find: (address: string, pattern: RegExp): Promise<string> =>
      vi.waitUntil(
        () =>
          to(address)
            .map((raw) => pattern.exec(raw.slice(raw.indexOf("\r\n\r\n")))?.[0])
            .findLast(Boolean),
        PATIENT,
      ),
    close: () => new Promise((resolve) => server.close(resolve)),
  };
}

export const LINK = /http:\/\/\S+/;

/** Neither PostgreSQL nor Apache serves as root. */
export function unprivileged(): { uid?: number; gid?: number } {
  const idOf = (flag: string) => Number(execFileSync("id", [flag, "nobody"]));
  return process.getuid?.() === 0 ? { uid: idOf("-u"), gid: idOf("-g") } : {};
}

export async function startPostgres() {
  const folder = scratchFolder();
  chmodSync(folder.path, 0o777);
  const [data, port] = [join(folder.path, "data"), await freePort()];
  const options = { ...unprivileged(), cwd: folder.path, stdio: "ignore" } as const;
  const program = (name: string) => join(findPostgres()!, name);
  execFileSync(program("initdb"), ["-D", data, "-U", "id", "-A", "trust", "-E", "UTF8", "--no-sync"], options);
  const child = spawn(
    program("postgres"),
    ["-D", data, "-h", "127.0.0.1", "-p", String(port), "-k", "", "-F"],
    options,
  );
  const url = (database: string) => `postgres://id@127.0.0.1:${port}/${database}`;
  const query = async (statement: string) => {
    const client = new pg.Client(url("postgres"));
    await client.connect();
    await client.query(statement).finally(() => client.end());
  };
  await vi.waitFor(() => query("SELECT 1"), PATIENT);
  return {
    program,
    query,
    async database(name: string) {
      await query(`CREATE DATABASE ${name}`);
      return url(name);
    },
    async close() {
      await stopProcess(child, "SIGINT");
      folder.remove();
    },
  };
}

export async function startBackChannel() {
  const channel = { tokens: [] as string[], paths: [] as string[], status: 200 };
  const server = await listen(async (request, response) => {
    const token = new URLSearchParams(await text(request)).get("logout_token")!;
    channel.paths.push(request.url!);
    if (channel.status === 200) channel.tokens.push(token);
    response.writeHead(channel.status, { location: "/elsewhere" }).end();
  });
  return Object.assign(channel, { url: `${server.url}/logout`, close: server.close });
}

/** The three roles as three processes, set up as compose.yaml does it, but on SQLite. */
export async function startRoles() {
  const folder = scratchFolder();
  const [port, linkPort] = [await freePort(), await freePort()];
  const roles = ["gateway", "party0", "party1"];
  const urlOf = (role: string) => `http://127.0.0.1:${port + roles.indexOf(role)}`;
  const fingerprintOf = (role: string) => join(folder.path, `${role}.fingerprint`);
  const envOf = (role: string) => ({
    FLAME_ROLE: role,
    FLAME_DATA_DIR: join(folder.path, role),
    FLAME_LISTEN: new URL(urlOf(role)).host,
    FLAME_PUBLIC_URL: urlOf(role),
    FLAME_ALLOW_PLAIN_HTTP: "true",
    FLAME_GATEWAY_FINGERPRINT_FILE: fingerprintOf("gateway"),
    FLAME_PARTY0_FINGERPRINT_FILE: fingerprintOf("party0"),
    FLAME_PARTY0_LINK: `127.0.0.1:${linkPort}`,
    FLAME_PARTY0_URL: urlOf("party0"),
    FLAME_PARTY1_FINGERPRINT_FILE: fingerprintOf("party1"),
    FLAME_PARTY1_LINK: `127.0.0.1:${linkPort + 1}`,
    FLAME_PARTY1_URL: urlOf("party1"),
    ...(role !== "gateway" && { FLAME_LINK_LISTEN: `127.0.0.1:${linkPort + roles.indexOf(role) - 1}` }),
  });
  const run = (role: string, ...args: string[]) => execFileSync(flameBinary, args, { env: envOf(role), stdio: "pipe" });
  const children = new Map<string, ChildProcess>();
  function start(role: string): void {
    children.set(role, spawn(flameBinary, ["serve"], { env: envOf(role), stdio: ["ignore", "ignore", "pipe"] }));
    adopt(children.get(role)!, () => undefined);
  }
  const stop = (role: string) => stopProcess(children.get(role)!, "SIGKILL");

  for (const role of roles) run(role, "prepare", "--fingerprint-to", fingerprintOf(role));
  roles.forEach(start);
  await vi.waitFor(() => run("gateway", "health", "--ready"), { ...PATIENT, interval: 200 });
  const keyFile = join(folder.path, "api-key");
  writeFileSync(keyFile, run("gateway", "keys", "create", "--name", "flame-id"));
  return {
    env: { FLAME_URL: urlOf("gateway"), FLAME_API_KEY: "", FLAME_API_KEY_FILE: keyFile },
    start,
    stop,
    async close() {
      await Promise.all(roles.map(stop));
      folder.remove();
    },
  };
}
