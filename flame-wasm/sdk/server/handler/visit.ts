// One request, and what every route asks of it.
import type { CookieJar } from "./cookies.js";
import { logFault, misconfigured, Refusal } from "./refusal.js";
import { utf8 } from "./seal.js";
import type { Setup } from "./setup.js";
import type { FaceUser, HandleContext } from "./types.js";

export const MAX_SUBJECT_BYTES = 255;
const MAX_TYPED_NAME_LENGTH = 320;

export interface Visit extends Setup {
  request: Request;
  body: Record<string, unknown>;
  cookies: CookieJar;
  /** For the app's callbacks. */
  more: object;
  address: string | undefined;
  waitUntil: HandleContext["waitUntil"];
  /** What the app adds to the answer. */
  headers: Headers;
}

export function textField({ body }: Visit, field: string): string {
  const value = body[field];
  if (typeof value !== "string") throw new Refusal(400, "invalid_request", `The body needs the text "${field}".`);
  return value;
}

export function checkUser(source: string, user: FaceUser): FaceUser {
  const { id } = user;
  if (typeof id !== "string" || id === "" || utf8(id).length > MAX_SUBJECT_BYTES)
    throw misconfigured(`the user from ${source} needs an id that is a string of 1 to ${MAX_SUBJECT_BYTES} bytes.`);
  return user;
}

export async function namedUser({ options, body, more }: Visit): Promise<FaceUser | undefined> {
  const name = typeof body.username === "string" ? body.username.trim() : "";
  if (name === "" || name.length > MAX_TYPED_NAME_LENGTH)
    throw new Refusal(400, "name_required", 'The form needs a field named "username", with a name in it.');
  const user = await options.findUser(name, more);
  return user ? checkUser("findUser", user) : undefined;
}

export function notLoggedIn(): Refusal {
  return new Refusal(401, "not_logged_in", "This needs a user who is logged in.");
}

export async function loggedInUser({ options, request, more }: Visit): Promise<FaceUser> {
  const user = await options.currentUser(request, more);
  if (!user) throw notLoggedIn();
  return checkUser("currentUser", user);
}

/** What a callback is told of has happened already, so its failure must not change the answer. */
export async function tell(callback: string, call: () => unknown): Promise<void> {
  try {
    await call();
  } catch (error) {
    logFault(`${callback} failed`, error);
  }
}
