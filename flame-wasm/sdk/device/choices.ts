// Which devices to show the gateway, and in what order.
import { isBrowser } from "../platform.js";
import type { DeviceKey, DeviceKind, SessionKind } from "../types.js";
import { ensureStoredKey, storedKey } from "./key-store.js";
import { readDeviceKey, signWithKey, type SigningKey } from "./key.js";
import { createPasskey, hasPasskeys, signWithPasskey } from "./passkey.js";
import type { DeviceProof, DeviceRequest, Message, Prompting } from "./types.js";

export interface DeviceChoice {
  kind: DeviceKind | null;
  sign(message: Message, prompting: Prompting): Promise<DeviceProof | undefined>;
}

/** Whether that will do is for the gateway to say. */
const NO_DEVICE: DeviceChoice = { kind: null, sign: async () => undefined };

function keyChoice(key: SigningKey): DeviceChoice {
  return { kind: "browser", sign: (message) => signWithKey(key, message) };
}

async function newDevice(request: DeviceRequest): Promise<DeviceChoice> {
  if (request.kind === "browser") return keyChoice(await ensureStoredKey());
  return { kind: "passkey", sign: (message, prompting) => createPasskey(request, message, prompting) };
}

/** What needs no prompt comes first. */
async function knownDevices({ mode, rp_id }: DeviceRequest, session: SessionKind): Promise<DeviceChoice[]> {
  const key = await storedKey();
  const silent = key ? keyChoice(key) : NO_DEVICE;
  // Identify takes only a terminal, which is never a passkey.
  if (!rp_id || !hasPasskeys() || session === "identify") return [silent];
  const passkey: DeviceChoice = {
    kind: "passkey",
    sign: (message, prompting) => signWithPasskey(rp_id, message, prompting),
  };
  return key || mode === "optional" ? [silent, passkey] : [passkey];
}

/** Never empty. */
export async function deviceChoices(
  request: DeviceRequest,
  session: SessionKind,
  deviceKey: DeviceKey | undefined,
): Promise<DeviceChoice[]> {
  if (deviceKey != null) return [keyChoice(await readDeviceKey(deviceKey))];
  if (!isBrowser()) return [NO_DEVICE];
  return request.action === "register" ? [await newDevice(request)] : knownDevices(request, session);
}
