// The environment's settings. A bad one stops the command, with its name.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { isEmail, isLoopback } from "./input.js";
import { Problem } from "./problem.js";

export const SETTINGS_HELP = {
  FLAME_ID_URL: "the issuer, such as https://id.example.com",
  FLAME_ID_DIR: "its folder. Default: .flame-id",
  FLAME_URL: "the gateway",
  FLAME_API_KEY: "the gateway's API key",
  FLAME_API_KEY_FILE: "a file that holds that key instead",
  FLAME_ID_PARTIES: "the two parties' origins, with a space between. Pages then upload to no others",
  FLAME_ID_COLLECTION: "its collection at the gateway. Default: flame-id",
  FLAME_ID_DATABASE: "a postgres:// URL, for several servers. Default: SQLite, in the folder",
  FLAME_ID_LISTEN: "HOST:PORT. Default: 127.0.0.1, and the port of FLAME_ID_URL",
  FLAME_ID_PROXIES: "how many proxies add to X-Forwarded-For. Default: 1 for https, else 0",
  FLAME_ID_RATE_LIMIT: "requests a minute from one address. Default: 600",
  FLAME_ID_SMTP: "smtps://USER:PASSWORD@HOST, or smtp:// for STARTTLS. Default: no mail",
  FLAME_ID_MAIL_FROM: "the address that mail comes from",
  FLAME_ID_SIGN_UP: "true lets anyone with an e-mail address sign up. Default: false",
  FLAME_ID_OPERATOR: "who runs it, as the page of consent names them. Default: its host name",
};

type Name = keyof typeof SETTINGS_HELP;
type Environment = Partial<Record<Name, string>>;
export type Settings = ReturnType<typeof readSettings>;

/** The value is left out, since it may hold a password. */
function bad(name: Name, rule: string): Problem {
  return new Problem(`${name} ${rule}.`);
}

function required(env: Environment, name: Name): string {
  const value = env[name]?.trim();
  if (!value) throw bad(name, `is not set. It is ${SETTINGS_HELP[name]}`);
  return value;
}

function readUrl(name: Name, value: string, schemes: string[]): URL {
  const url = URL.parse(value);
  if (url && schemes.includes(url.protocol.slice(0, -1))) return url;
  throw bad(name, `must be a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(" or ")}`);
}

function readOrigin(name: Name, value: string): URL {
  const url = readUrl(name, value, ["https", "http"]);
  if (url.href !== `${url.origin}/`) throw bad(name, "must have no path, query or user name");
  return url;
}

function readNumber(env: Environment, name: Name, usual: number, least: number): number {
  const value = env[name] || String(usual);
  if (!/^\d{1,9}$/.test(value) || Number(value) < least) throw bad(name, `must be a whole number, from ${least} up`);
  return Number(value);
}

function readListen(value: string | undefined, issuer: URL): { host: string; port: number } {
  const usualPort = issuer.port || (issuer.protocol === "https:" ? 443 : 80);
  const usualHost = issuer.hostname === "[::1]" ? "[::1]" : "127.0.0.1";
  const [, host, port] = /^\[?(.+?)\]?:(\d+)$/.exec(value || `${usualHost}:${usualPort}`) ?? [];
  if (!host || Number(port) < 1 || Number(port) > 65_535) throw bad("FLAME_ID_LISTEN", "must be like 127.0.0.1:8473");
  return { host, port: Number(port) };
}

function readApiKey(env: Environment): string {
  if (env.FLAME_API_KEY || !env.FLAME_API_KEY_FILE) return required(env, "FLAME_API_KEY");
  try {
    return readFileSync(env.FLAME_API_KEY_FILE, "utf8").trim();
  } catch (error) {
    throw bad("FLAME_API_KEY_FILE", `cannot be read (${(error as NodeJS.ErrnoException).code})`);
  }
}

function readParties(value: string | undefined): [string, string] | undefined {
  if (!value) return undefined;
  const origins = (value.match(/[^\s,]+/g) ?? []).map((party) => readOrigin("FLAME_ID_PARTIES", party).origin);
  if (origins.length !== 2 || origins[0] === origins[1]) throw bad("FLAME_ID_PARTIES", "must be two different origins");
  return [origins[0], origins[1]];
}

function readMail(env: Environment): { server: URL; from: string } | undefined {
  if (!env.FLAME_ID_SMTP) return undefined;
  const server = readUrl("FLAME_ID_SMTP", env.FLAME_ID_SMTP, ["smtps", "smtp"]);
  const from = required(env, "FLAME_ID_MAIL_FROM");
  if (!isEmail(from.toLowerCase())) throw bad("FLAME_ID_MAIL_FROM", "must be a plain address, such as id@example.com");
  return { server, from };
}

function readSignUp({ FLAME_ID_SIGN_UP: value, FLAME_ID_SMTP }: Environment): boolean {
  if (value && value !== "true" && value !== "false") throw bad("FLAME_ID_SIGN_UP", "must be true or false");
  if (value === "true" && !FLAME_ID_SMTP) throw bad("FLAME_ID_SIGN_UP", "needs FLAME_ID_SMTP, to check addresses");
  return value === "true";
}

export function readSettings(env: Environment) {
  const misspelt = Object.keys(env).find((name) => name.startsWith("FLAME_ID_") && !(name in SETTINGS_HELP));
  // Kubernetes sets these for a service that is called flame-id.
  if (misspelt && !/^FLAME_ID_(SERVICE_|PORT)/.test(misspelt))
    throw new Problem(`${misspelt} is not a setting. \`flame-id --help\` lists them.`);

  const issuer = readOrigin("FLAME_ID_URL", required(env, "FLAME_ID_URL"));
  const isSecure = issuer.protocol === "https:";
  if (!isSecure && !isLoopback(issuer))
    throw bad("FLAME_ID_URL", "must start with https://, or browsers allow no camera. Only localhost may use http://");
  if (env.FLAME_ID_DATABASE) readUrl("FLAME_ID_DATABASE", env.FLAME_ID_DATABASE, ["postgres", "postgresql"]);
  const gatewayUrl = readUrl("FLAME_URL", required(env, "FLAME_URL"), ["https", "http"]);

  return {
    issuer: issuer.origin,
    host: issuer.host,
    isSecure,
    folder: resolve(env.FLAME_ID_DIR || ".flame-id"),
    gatewayUrl: gatewayUrl.href.replace(/\/+$/, ""),
    apiKey: readApiKey(env),
    parties: readParties(env.FLAME_ID_PARTIES),
    collection: env.FLAME_ID_COLLECTION || "flame-id",
    databaseUrl: env.FLAME_ID_DATABASE || undefined,
    listen: readListen(env.FLAME_ID_LISTEN, issuer),
    proxies: readNumber(env, "FLAME_ID_PROXIES", isSecure ? 1 : 0, 0),
    requestsPerMinute: readNumber(env, "FLAME_ID_RATE_LIMIT", 600, 1),
    mail: readMail(env),
    isSignUpOpen: readSignUp(env),
    operator: env.FLAME_ID_OPERATOR || issuer.host,
  };
}
