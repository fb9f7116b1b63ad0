// The operator's link, and the link of a logged-in device. The element reads either from the address.
import type { DeviceLink } from "flame-auth/server";
import { call } from "./backend.js";
import { byId, onSubmit } from "./dom.js";

export function hasLink(): boolean {
  return location.hash.startsWith("#flame-link=");
}

export function followRecovery(): void {
  onSubmit(byId("recover"), async (fields) => location.assign((await call<DeviceLink>("recover", fields)).url));
}
