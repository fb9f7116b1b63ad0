// What the routes read from a request.
import type { Request } from "express";
import { Refusal } from "./refusal.js";

export function nameIn(request: Request): string {
  const given: unknown = request.body?.name;
  const name = typeof given === "string" ? given.trim().replace(/\s+/g, " ") : "";
  if (!/^[^\p{Cc}\p{Cs}]{1,64}$/u.test(name)) throw new Refusal(400, "invalid_name", "A name is 1 to 64 characters of text.");
  return name;
}

/** A code, an id or a key. */
export function tokenIn(request: Request, field: string): string {
  const given: unknown = request.body?.[field];
  if (typeof given !== "string" || !/^[\w-]{1,255}$/.test(given)) throw new Refusal(400, "invalid_request", `${field} must be letters, digits, - and _.`);
  return given;
}

/** The gateway holds each visitor to a budget of misses and duplicates. */
export function visitorOf(request: Request): string {
  return request.ip?.slice(0, 64) || "unknown";
}
