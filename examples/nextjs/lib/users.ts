// Stand-ins for what your app has already: accounts, logged-in sessions and e-mail.
import { cookies } from "next/headers";

interface User {
  id: string;
  name: string;
}

export const APP_URL = process.env.APP_URL ?? "http://localhost:3000";

const users: User[] = [
  { id: "1", name: "ada" },
  { id: "2", name: "grace" },
];

// Next.js may load a module more than once, so this is kept on globalThis.
const sessions = ((globalThis as { sessions?: Map<string, string> }).sessions ??= new Map());

const sessionId = async () => (await cookies()).get("session")?.value ?? "";

export const userNamed = (name: string) => users.find((user) => user.name === name);

export async function currentUser(): Promise<User | undefined> {
  const userId = sessions.get(await sessionId());
  return users.find((user) => user.id === userId);
}

/** Starts a fresh session, so that a cookie from before the login is worth nothing. */
export async function logIn(userId: string): Promise<void> {
  sessions.delete(await sessionId());
  const id = crypto.randomUUID();
  sessions.set(id, userId);
  (await cookies()).set("session", id, { httpOnly: true, sameSite: "lax", secure: APP_URL.startsWith("https:") });
}

export async function logOut(): Promise<void> {
  sessions.delete(await sessionId());
  (await cookies()).delete("session");
}

export function emailUser(user: User, text: string): void {
  console.log(`Mail to ${JSON.stringify(user.name)}: ${text}`);
}
