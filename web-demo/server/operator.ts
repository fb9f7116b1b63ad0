// Stands where your staff's login would be. Whoever has this code and a photo can open any account.
import { createHash, randomBytes, timingSafeEqual } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { Refusal } from "flame-auth/server";

const SHORTEST = 16;

const hash = (text: string): Buffer => createHash("sha256").update(text.trim()).digest();

export class Operator {
  readonly #codeHash: Buffer;

  /** Makes the file if there is none. */
  constructor(file: string) {
    if (!existsSync(file))
      writeFileSync(file, `${randomBytes(18).toString("base64url")}\n`, { mode: 0o600, flush: true });
    const code = readFileSync(file, "utf8");
    if (code.trim().length < SHORTEST)
      throw new Error(`${file} must hold a code of at least ${SHORTEST} characters. Delete it to get a new one.`);
    this.#codeHash = hash(code);
  }

  check(code: unknown): void {
    if (typeof code !== "string" || !timingSafeEqual(hash(code), this.#codeHash))
      throw new Refusal(403, "wrong_code", "That is not the operator's code.");
  }
}
