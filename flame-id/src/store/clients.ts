// The apps that may ask for logins.
import { isLoopback, readGroups, readName } from "../input.js";
import { Problem } from "../problem.js";
import { hashOf, newId, newSecret } from "../secrets.js";
import { audit } from "./audit.js";
import type { Sql } from "./database.js";

export interface ClientDetails {
  name: string;
  redirectUris: string[];
  /** Where a browser may be sent after a logout. */
  logoutUris: string[];
  backchannelUri?: string;
  /** Empty lets every user in. */
  groups: string[];
  isFaceOnly: boolean;
}

export interface Client extends ClientDetails {
  id: string;
  /** Null for a public client. */
  secretHash: string | null;
}

const isWeb = ({ protocol }: URL): boolean => protocol === "https:" || protocol === "http:";

function checkUri(what: string, uri: string, allowsAppScheme: boolean): void {
  const url = /^[!-~]{1,2000}$/.test(uri) ? URL.parse(uri) : null;
  // A phone app's own scheme is a domain name backwards. No scheme that runs a script has a dot.
  const hasGoodScheme = url && (isWeb(url) ? /^https?:\/\//.test(uri) : allowsAppScheme && url.protocol.includes("."));
  if (!hasGoodScheme) throw new Problem(`${what} must be a whole address, such as https://app.example/callback.`);
  if (/[#*]/.test(uri) || url.username || url.password)
    throw new Problem(`${what} is matched exactly, and can have no #, * or user name.`);
}

/** RFC 8252's kind of client: it may have its own scheme, and listen on any port of the user's machine. */
export function isNative({ redirectUris, logoutUris }: ClientDetails, isPublic: boolean): boolean {
  const urls = [...redirectUris, ...logoutUris].map((uri) => new URL(uri));
  const fits = urls.filter(isWeb).every((url) => isLoopback(url) === (url.protocol === "http:"));
  return fits && (isPublic || !urls.every(isWeb));
}

function checked(details: ClientDetails): string {
  const { redirectUris, logoutUris, backchannelUri } = details;
  const name = readName("The client's name", details.name);
  if (redirectUris.length === 0) throw new Problem("A client needs a redirect URI.");
  for (const uri of redirectUris) checkUri("A redirect URI", uri, true);
  for (const uri of logoutUris) checkUri("A logout URI", uri, true);
  if (backchannelUri) checkUri("The back-channel URI", backchannelUri, false);
  if ([...redirectUris, ...logoutUris].some((uri) => !isWeb(new URL(uri))) && !isNative(details, true))
    throw new Problem("Beside an app's own scheme, other URIs must be https://, or http:// on localhost.");
  return JSON.stringify({ ...details, name, groups: readGroups(details.groups) });
}

type Row = { id: string; secret_hash: string | null; details: string };

const fromRow = ({ id, secret_hash, details }: Row): Client => ({
  ...JSON.parse(details),
  id,
  secretHash: secret_hash,
});

export async function clientById(sql: Sql, id: string): Promise<Client | undefined> {
  if (!/^\w+$/.test(id)) return undefined;
  return (await sql<Row>("SELECT * FROM clients WHERE id = ?", id)).map(fromRow)[0];
}

export async function listClients(sql: Sql): Promise<Client[]> {
  return (await sql<Row>("SELECT * FROM clients")).map(fromRow).sort((a, b) => a.name.localeCompare(b.name));
}

export interface Credentials {
  client_id: string;
  client_secret?: string;
}

export async function addClient(
  sql: Sql,
  details: ClientDetails,
  isPublic: boolean,
  actor?: string,
): Promise<Credentials> {
  const id = newId();
  const secret = isPublic ? undefined : newSecret();
  await sql("INSERT INTO clients VALUES (?, ?, ?)", id, secret ? hashOf(secret) : null, checked(details));
  await audit(sql, "Client added", { actor, detail: details.name });
  return { client_id: id, client_secret: secret };
}

export async function changeClient(sql: Sql, id: string, details: ClientDetails, actor?: string): Promise<void> {
  await sql("UPDATE clients SET details = ? WHERE id = ?", checked(details), id);
  await audit(sql, "Client changed", { actor, detail: details.name });
}

export async function renewSecret(sql: Sql, client: Client, actor?: string): Promise<Credentials> {
  if (!client.secretHash) throw new Problem("A public client has no secret.");
  const secret = newSecret();
  await sql("UPDATE clients SET secret_hash = ? WHERE id = ?", hashOf(secret), client.id);
  await audit(sql, "Client's secret renewed", { actor, detail: client.name });
  return { client_id: client.id, client_secret: secret };
}

export async function removeClient(sql: Sql, client: Client, actor?: string): Promise<void> {
  await sql("DELETE FROM clients WHERE id = ?", client.id);
  await audit(sql, "Client removed", { actor, detail: client.name });
}
