// Codes that a person types.

/** Crockford's base 32, which has no letter that looks like a digit. */
const ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";

/** Each sign is five bits. */
export function newCode(length: number): string {
  const bytes = crypto.getRandomValues(new Uint8Array(length));
  return Array.from(bytes, (byte) => ALPHABET[byte % ALPHABET.length]).join("");
}

/** Forgives case, spaces, dashes and look-alikes. */
export function readCode(typed: string): string {
  const signs = typed.normalize("NFKC").toUpperCase();
  return signs
    .replace(/[^0-9A-Z]/g, "")
    .replace(/O/g, "0")
    .replace(/[IL]/g, "1");
}
