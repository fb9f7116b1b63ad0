import { hash, randomBytes } from "node:crypto";
import * as codes from "../../flame-wasm/sdk/server/handler/codes.js";

export const newId = (): string => randomBytes(16).toString("hex");

export const newSecret = (): string => randomBytes(32).toString("base64url");

/** Secrets here are random and long, so a fast hash hides them. */
export const hashOf = (secret: string): string => hash("sha256", secret, "base64url");

const inFours = (signs: string): string => signs.match(/.{1,4}/g)?.join("-") ?? "";

/** A code to type. Eighty bits need no count of guesses. */
export const newCode = (): string => inFours(codes.newCode(16));

export const readCode = (typed: string): string => inFours(codes.readCode(typed));
