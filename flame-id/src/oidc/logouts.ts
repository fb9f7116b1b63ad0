// Back-channel logouts wait in a table, so that neither a kill nor an app that is down loses one.
import type Provider from "oidc-provider";
import { log } from "../problem.js";
import type { Database } from "../store/database.js";
import { now } from "../time.js";

const MOST_TRIES = 12;
const AT_ONCE = 20;

interface Logout {
  id: number;
  client_id: string;
  user_id: string;
  login_id: string;
  tries: number;
}

type Recipient = { backchannelLogoutUri?: string; backchannelLogout(sub: string, sid: string): Promise<void> };

async function send({ sql }: Database, provider: Provider, { id, client_id, user_id, login_id, tries }: Logout) {
  // Whichever server counts the try sends it. The waits double, to six hours in all.
  const statement = "UPDATE logouts SET tries = tries + 1, due_at = ? WHERE id = ? AND tries = ? RETURNING id";
  if ((await sql(statement, now() + 5 * 2 ** tries, id, tries)).length === 0) return;
  try {
    const client = (await provider.Client.find(client_id)) as Recipient | undefined;
    if (client?.backchannelLogoutUri) await client.backchannelLogout(user_id, login_id);
  } catch (error) {
    log(`The client ${client_id} did not take a logout`, error);
    if (tries < MOST_TRIES) return;
  }
  await sql("DELETE FROM logouts WHERE id = ?", id);
}

export async function sendLogouts(db: Database, provider: Provider): Promise<void> {
  for (;;) {
    const due = await db.sql<Logout>("SELECT * FROM logouts WHERE due_at <= ? ORDER BY due_at LIMIT ?", now(), AT_ONCE);
    await Promise.all(due.map((logout) => send(db, provider, logout)));
    if (due.length < AT_ONCE) return;
  }
}
