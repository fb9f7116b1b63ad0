// Stand-ins for what your app has already: server-side sessions and e-mail.
import { cookies } from "next/headers";
import { sessions, users, type Session } from "./memory";

export const APP_URL = process.env.APP_URL ?? "http://localhost:3000";

const sessionId = async () => (await cookies()).get("session")?.value ?? "";

async function startSession(session: Session): Promise<Session> {
  sessions.delete(await sessionId());
  const id = crypto.randomUUID();
  sessions.set(id, session);
  (await cookies()).set("session", id, { httpOnly: true, sameSite: "lax", secure: APP_URL.startsWith("https:") });
  return session;
}

export const findSession = async () => sessions.get(await sessionId());
export const getSession = async () => (await findSession()) ?? startSession({});

/** Starts a fresh session, so that a cookie from before the login is worth nothing. */
export async function logIn(username: string): Promise<void> {
  await startSession({ username });
  users.add(username);
}

/** Prints the mail. Yours should queue it, so that the time taken does not show who has an account. */
export function emailUser(username: string, text: string): void {
  if (users.has(username)) console.log(`Mail to ${JSON.stringify(username)}: ${text}`);
}
