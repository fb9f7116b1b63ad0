// What the routes read from a request.
import { isIPv6 } from "node:net";
import type { Request } from "express";
import { Refusal } from "flame-auth/server";

export function tidyName(given: unknown): string {
  return typeof given === "string" ? given.trim().replace(/\s+/g, " ") : "";
}

export function nameIn(request: Request): string {
  const name = tidyName(request.body?.username);
  if (!/^[^\p{Cc}\p{Cs}]{1,64}$/u.test(name))
    throw new Refusal(400, "invalid_name", "A name is 1 to 64 characters of text.");
  return name;
}

/** A code, an id or a key. */
export function tokenIn(request: Request, field: string): string {
  const given: unknown = request.body?.[field];
  if (typeof given !== "string" || !/^[\w-]{1,255}$/.test(given))
    throw new Refusal(400, "invalid_request", `${field} must be letters, digits, - and _.`);
  return given;
}

/** One home has a whole /64 of IPv6 addresses. */
function networkOf(address: string): string {
  if (!isIPv6(address) || address.includes(".")) return address;
  const [head, tail = []] = address.split("::").map((part) => part.split(":").filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  return groups
    .slice(0, 4)
    .map((group) => parseInt(group, 16).toString(16))
    .join(":");
}

/** Each visitor has a budget of misses and duplicates. One for each purpose keeps a neighbour's sign-ups from stopping a kiosk. */
export function visitorOf({ ip = "" }: { ip?: string }, purpose: "kiosk"): string {
  return `${purpose} ${networkOf(ip).slice(0, 64)}`;
}
