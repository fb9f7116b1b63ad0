// A one-time link keeps its code after the #, which browsers send to no server and so to no log.
import type { Link } from "../answers.js";
import { call } from "./backend.js";
import { byId, onSubmit } from "./dom.js";

const PREFIX = "#link=";

export function addressOf({ code }: Link): string {
  return `${location.origin}/${PREFIX}${code}`;
}

export function linkInAddress(): string | undefined {
  return location.hash.startsWith(PREFIX) ? location.hash.slice(PREFIX.length) : undefined;
}

export function forgetLink(): void {
  if (location.hash) history.replaceState(null, "", location.pathname);
}

export function followRecovery(): void {
  onSubmit(byId("recover"), async (fields) => location.assign(addressOf(await call<Link>("recover", fields))));
}
