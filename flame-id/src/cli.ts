#!/usr/bin/env node
// The `flame-id` command.
import { parseArgs } from "node:util";
import { FlameError } from "flame-auth/server";
import { invite, makeCode, unlock } from "./accounts.js";
import { afterRestore, backUp } from "./backup.js";
import { readEmail, readGroups } from "./input.js";
import { log, Problem } from "./problem.js";
import { openService, type Service } from "./service.js";
import { readSettings, SETTINGS_HELP } from "./settings.js";
import { audit } from "./store/audit.js";
import { addClient } from "./store/clients.js";
import { addKey, KEY_NOTICE } from "./store/keys.js";
import { SCHEMA_VERSION } from "./store/schema.js";
import { userByName } from "./store/users.js";
import { now } from "./time.js";

declare const VERSION: string;

const USAGE = `Usage:
  flame-id dev                  Try it: the three servers, the provider and a sample app, on this machine
  flame-id serve [--port PORT]  Run the provider
  flame-id clients add NAME --redirect-uri URI...
                                Register an app. Also: --public (no secret), --logout-uri URI...,
                                --backchannel-logout-uri URI, --group NAME..., --face-only
  flame-id invite EMAIL [--admin] [--group NAME]...
                                Print an invitation, good once
  flame-id recover EMAIL        Unlock a user, and print a code that lets them add a device or a new face
  flame-id keys rotate [--now]  Add a signing key, used after an hour. --now drops the others at once, after a leak
  flame-id backup FILE          Copy the SQLite database, while it runs
  flame-id after-restore        End the logins of a restored backup, and erase the faces that it has no account for

Settings, from the environment:
${Object.entries(SETTINGS_HELP)
  .map(([name, meaning]) => `  ${name.padEnd(21)}${meaning}`)
  .join("\n")}`;

const FLAGS = {
  port: { type: "string" },
  "redirect-uri": { type: "string", multiple: true },
  "logout-uri": { type: "string", multiple: true },
  "backchannel-logout-uri": { type: "string" },
  group: { type: "string", multiple: true },
  public: { type: "boolean" },
  "face-only": { type: "boolean" },
  admin: { type: "boolean" },
  now: { type: "boolean" },
  help: { type: "boolean", short: "h" },
  version: { type: "boolean" },
} as const;

function parse() {
  try {
    return parseArgs({ options: FLAGS, allowPositionals: true });
  } catch (error) {
    throw new Problem((error as Error).message);
  }
}

type Flags = ReturnType<typeof parse>["values"];

async function runServer(service: Service, _: string, { port }: Flags): Promise<void> {
  const { listen, issuer } = service.settings;
  if (port !== undefined && !(/^[1-9]\d*$/.test(port) && Number(port) <= 65_535))
    throw new Problem("--port must be a number from 1 to 65535.");
  if (port) listen.port = Number(port);
  // Only a server needs the protocol's library, which is slow to load.
  const { serve, stopSignal } = await import("./serve.js");
  await serve(service, stopSignal(), () => console.log(`flame-id serves ${issuer} on ${listen.host}:${listen.port}`));
}

async function registerClient({ db }: Service, name: string, flags: Flags): Promise<string> {
  const details = {
    name,
    redirectUris: flags["redirect-uri"] ?? [],
    logoutUris: flags["logout-uri"] ?? [],
    backchannelUri: flags["backchannel-logout-uri"] || undefined,
    groups: flags.group ?? [],
    isFaceOnly: flags["face-only"] ?? false,
  };
  return JSON.stringify(await db.transaction((sql) => addClient(sql, details, flags.public ?? false)));
}

function inviteUser(service: Service, email: string, { admin = false, group = [] }: Flags): Promise<string> {
  return invite(service, { email: readEmail(email), isAdmin: admin, groups: readGroups(group), isMailed: false });
}

async function recover(service: Service, email: string): Promise<string> {
  const user = await userByName(service.db.sql, email);
  if (!user) throw new Problem(`${email} has no account.`);
  const code = await makeCode(service, user.id, "recovery");
  await unlock(service, user.id).catch((error) => log("The user could not be unlocked", error));
  console.error(`It works once, for a day, at ${service.settings.issuer}/code`);
  return code;
}

function rotateKeys({ db }: Service, _: string, flags: Flags): Promise<string> {
  return db.transaction(async (sql) => {
    if (flags.now) await sql("DELETE FROM signing_keys");
    await addKey(sql, flags.now ? 0 : now() + KEY_NOTICE);
    await audit(sql, "Signing key added", {});
    return flags.now ? "The old keys are gone." : "The new key is published, and signs in an hour.";
  });
}

interface Command {
  argument?: string;
  flags?: (keyof Flags)[];
  /** Gives what to print. */
  run(service: Service, argument: string, flags: Flags): Promise<string | void>;
}

const COMMANDS: Record<string, Command> = {
  serve: { flags: ["port"], run: runServer },
  "clients add": {
    argument: "NAME",
    flags: ["redirect-uri", "logout-uri", "backchannel-logout-uri", "group", "public", "face-only"],
    run: registerClient,
  },
  invite: { argument: "EMAIL", flags: ["admin", "group"], run: inviteUser },
  recover: { argument: "EMAIL", run: recover },
  "keys rotate": { flags: ["now"], run: rotateKeys },
  backup: { argument: "FILE", run: backUp },
  "after-restore": { run: async (service) => (await afterRestore(service)).join("\n") },
};

async function main(): Promise<void> {
  const { values: flags, positionals: words } = parse();
  if (flags.help) return console.log(USAGE);
  if (flags.version) return console.log(`flame-id ${VERSION}, schema ${SCHEMA_VERSION}`);
  if (process.argv.slice(2).join() === "dev") return (await import("./dev/dev.js")).dev();

  const name = Object.keys(COMMANDS).find((each) => each.split(" ").every((word, index) => words[index] === word));
  if (!name) throw new Problem(`That is not a command.\n\n${USAGE}`);
  const command = COMMANDS[name];
  const rest = words.slice(name.split(" ").length);
  if (rest.length !== (command.argument ? 1 : 0))
    throw new Problem(`${name} takes ${command.argument ?? "no argument"}.`);
  const stray = Object.keys(flags).find((flag) => !command.flags?.includes(flag as keyof Flags));
  if (stray) throw new Problem(`${name} has no flag --${stray}.`);

  const service = await openService(readSettings(process.env));
  const output = await command.run(service, rest[0], flags).finally(() => service.db.close());
  if (output) console.log(output);
}

main().catch((error) => {
  if (!(error instanceof Problem || error instanceof FlameError)) throw error;
  console.error(`flame-id: ${error.message}`);
  process.exitCode = 1;
});
