// What people type, checked once for the pages and the commands.
import { Problem } from "./problem.js";

const EMAIL = /^[\w.!#$%&'*+/=?^`{|}~-]{1,64}@[a-z\d]([a-z\d.-]*[a-z\d])?$/;
/** Control characters, and those that turn the direction of the text around them. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/u;
const MOST_GROUPS = 50;

export function isEmail(text: string): boolean {
  return text.length <= 254 && EMAIL.test(text);
}

/** Only ASCII, since some other letters become ASCII ones in lower case. */
export function lowerCase(typed: string): string {
  return typed.trim().replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

export function readEmail(typed: string): string {
  const email = lowerCase(typed);
  if (!isEmail(email)) throw new Problem("That is not an e-mail address. It must be like ada@example.com, in ASCII.");
  return email;
}

export function readName(what: string, typed: string): string {
  const name = typed.trim();
  if (name === "" || name.length > 100 || UNPRINTABLE.test(name))
    throw new Problem(`${what} must have 1 to 100 characters, on one line.`);
  return name;
}

export function readGroups(typed: string[]): string[] {
  const groups = [...new Set(typed.map((group) => readName("A group's name", group)))];
  if (groups.length > MOST_GROUPS) throw new Problem(`There can be at most ${MOST_GROUPS} groups.`);
  return groups;
}

export function linesOf(text: string): string[] {
  return text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
}

export function isLoopback({ hostname }: URL): boolean {
  return ["localhost", "127.0.0.1", "[::1]"].includes(hostname);
}
