// Stand-ins for what your app has already: accounts, logged-in sessions and e-mail.
import { promisify } from "node:util";
import type { Request } from "express";

declare module "express-session" {
  interface SessionData {
    userId: string;
  }
}

interface User {
  id: string;
  name: string;
}

export const APP_URL = process.env.APP_URL ?? "http://localhost:3000";

const users: User[] = [
  { id: "1", name: "ada" },
  { id: "2", name: "grace" },
];

export const userNamed = (name: string) => users.find((user) => user.name === name);
export const userOf = (req: Request) => users.find((user) => user.id === req.session.userId);

export function addUser(name: string): User {
  const user = { id: crypto.randomUUID(), name };
  users.push(user);
  return user;
}

/** Starts a fresh session, so that a cookie from before the login is worth nothing. */
export async function logIn(req: Request, userId: string): Promise<void> {
  await promisify(req.session.regenerate).call(req.session);
  req.session.userId = userId;
}

export function emailUser(user: User, text: string): void {
  console.log(`Mail to ${JSON.stringify(user.name)}: ${text}`);
}
