import { createHash, randomBytes } from "node:crypto";

/** Crockford's base 32, which has no letter that looks like a digit. */
const ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";

export const newId = (): string => randomBytes(16).toString("hex");

export const newSecret = (): string => randomBytes(32).toString("base64url");

/** Secrets here are random and long, so a fast hash hides them. */
export const hashOf = (secret: string): string => createHash("sha256").update(secret).digest("base64url");

/** A code to type. Eighty bits need no count of guesses. */
export function newCode(): string {
  const letters = Array.from(randomBytes(16), (byte) => ALPHABET[byte % ALPHABET.length]).join("");
  return letters.match(/.{4}/g)!.join("-");
}

/** Forgives case, spaces, dashes and look-alikes. */
export function readCode(typed: string): string {
  const letters = typed.toUpperCase().replace(/[\s-]/g, "").replace(/O/g, "0").replace(/[IL]/g, "1");
  return letters.match(/.{1,4}/g)?.join("-") ?? "";
}
