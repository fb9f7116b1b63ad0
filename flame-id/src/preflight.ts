// What `serve` checks and makes before it listens.
import { FlameError } from "flame-auth/server";
import { ignoring, isOutage } from "./gateway.js";
import { log, Problem } from "./problem.js";
import { newId } from "./secrets.js";
import type { Service } from "./service.js";
import { readFact, writeFact } from "./store/schema.js";

async function prepareCollection({ db, flame, collection: id }: Service): Promise<void> {
  const own = await readFact(db.sql, "collection");
  if (own && own !== id) throw new Problem(`FLAME_ID_COLLECTION must be ${own}, where this database's faces are.`);
  const found = await flame.getCollection(id).catch(ignoring("collection_not_found"));
  if (!found) {
    const [enrolled] = await db.sql("SELECT id FROM users WHERE has_face = 1 LIMIT 1");
    if (enrolled) throw new Problem(`The gateway of FLAME_URL has no collection ${id}, which held the users' faces.`);
    const settings = { id, preset: "sface-2", devices: { mode: "required" } } as const;
    await flame.createCollection(settings).catch(ignoring("collection_exists"));
  } else if (!own && found.templates > 0) {
    throw new Problem(
      `The collection ${id} holds faces that this database does not know. Check FLAME_ID_DIR, or set FLAME_ID_COLLECTION.`,
    );
  } else if (found.devices?.mode !== "required") {
    throw new Problem(`The collection ${id} must require devices, or a photo would log in anywhere.`);
  }
  await writeFact(db.sql, "collection", id);
}

/** Pages must be allowed to reach the gateway, and only a client token says where browsers find it. */
async function learnPublicOrigin({ db, flame, collection }: Service): Promise<void> {
  const session = await flame.createSession(collection, { kind: "verify", subject: newId(), conceal: true });
  await flame.cancelSession(session.id);
  const url = Buffer.from(session.client_token.split(".")[1], "base64url").toString();
  await writeFact(db.sql, "gateway's public origin", new URL(url).origin);
}

function explainGateway(error: unknown, collection: string): unknown {
  if (!(error instanceof FlameError)) return error;
  if (error.code === "unauthorized") return new Problem("The gateway does not know FLAME_API_KEY.");
  if (error.code === "forbidden") return new Problem(`FLAME_API_KEY may not make or use the collection ${collection}.`);
  return new Problem(`The gateway of FLAME_URL cannot be used: ${error.message}`);
}

// An address that has worked before is an outage, and no reason to stay down. One that never has is a bad setting.

async function checkGateway(service: Service): Promise<void> {
  const { db, settings, collection } = service;
  try {
    await prepareCollection(service);
    await learnPublicOrigin(service);
    await writeFact(db.sql, "gateway", settings.gatewayUrl);
  } catch (error) {
    const hasWorked = (await readFact(db.sql, "gateway")) === settings.gatewayUrl;
    if (!hasWorked || !isOutage(error)) throw explainGateway(error, collection);
    log("The gateway is down", error);
  }
}

async function checkMail({ db, settings, mailer }: Service): Promise<void> {
  if (!mailer || !settings.mail) return;
  const { protocol, host } = settings.mail.server;
  try {
    await mailer.check();
    await writeFact(db.sql, "mail server", protocol + host);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const hasWorked = (await readFact(db.sql, "mail server")) === protocol + host;
    if (!hasWorked || code === "EAUTH") throw new Problem(`The server of FLAME_ID_SMTP takes no mail: ${message}`);
    log("The mail server is down", error);
  }
}

export async function preflight(service: Service): Promise<void> {
  await checkGateway(service);
  await checkMail(service);
}
