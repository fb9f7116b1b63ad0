// A kiosk is a browser whose key the operator has registered as a terminal.
import { devicePublicKey } from "flame-auth";
import type { KioskStatus } from "../answers.js";
import { call } from "./backend.js";
import { byId, onSubmit } from "./dom.js";

async function ask(route: string, fields: object = {}): Promise<void> {
  const { is_kiosk } = await call<KioskStatus>(route, { ...fields, public_key: await devicePublicKey() });
  byId("open-kiosk").hidden = is_kiosk;
  byId("at-kiosk").hidden = !is_kiosk;
}

export function followKiosk(): void {
  // Whatever keeps this from working is said when the form is sent.
  byId("tab-kiosk").addEventListener("click", () => void ask("kiosk-status").catch(() => undefined));
  onSubmit(byId("open-kiosk"), async (fields) => {
    await ask("open-kiosk", fields);
    byId("kiosk-hint").focus();
  });
  onSubmit(byId("close-kiosk"), async (fields) => {
    await ask("close-kiosk", fields);
    byId("at-kiosk").querySelector("flame-login")!.reset();
    byId("tab-kiosk").focus();
  });
}
