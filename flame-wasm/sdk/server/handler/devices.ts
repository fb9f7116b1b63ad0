// A user's list of devices, and the link that adds a phone to it.
import { accountName, devicesOf, devicesVersion, freshDevice, notEnrolled, requireFreshLogin } from "./account.js";
import { beginAddingDevice } from "./begin.js";
import { Refusal } from "./refusal.js";
import { LIFE_SECONDS } from "./seal.js";
import type { Setup } from "./setup.js";
import type { DeviceLink, FaceUser } from "./types.js";
import { loggedInUser, tell, textField, type Visit } from "./visit.js";

export async function listDevices(visit: Visit): Promise<object> {
  const { cookies, options } = visit;
  const user = await loggedInUser(visit);
  const devices = await devicesOf(visit, user.id);
  const current = await cookies.get("device");
  return {
    enrolled: devices !== undefined,
    fresh: (await freshDevice(cookies, user.id, devices)) !== undefined,
    recovery: options.sendCode != null,
    devices: (devices ?? []).map(({ id, name, kind, created_at, last_used_at }) => {
      return { id, name: name ?? null, kind, created_at, last_used_at, current: id === current?.id };
    }),
  };
}

export async function removeDevice(visit: Visit): Promise<object> {
  const { flame, collection, options, more } = visit;
  const user = await loggedInUser(visit);
  const id = textField(visit, "device");
  const { devices } = await requireFreshLogin(visit, user.id);
  const found = devices.find((device) => device.id === id);
  if (!found) return {};
  const { kind, passkey_id } = found;
  await flame.deleteDevice(collection, user.id, id).catch((error) => {
    if (error?.code !== "device_not_found") throw error;
  });
  await tell("onDeviceRemoved", () => options.onDeviceRemoved?.(user.id, { ...more, device: { id, kind } }));
  // With these, the page has the browser forget the passkey.
  return passkey_id ? { passkey_id, rp_id: visit.rpId } : {};
}

/** `mount` is the handler's path. */
export async function sealLink(setup: Setup, mount: string, user: FaceUser, version: string): Promise<DeviceLink> {
  const expires_in = LIFE_SECONDS.link;
  const expires_at = new Date(Date.now() + expires_in * 1000).toISOString();
  const sealed = await setup.sealer.seal("link", { subject: user.id, version, name: accountName(user) });
  const page = setup.options.linkPage ?? `${mount}/add-device`;
  // After the #, it reaches no server's log.
  return { url: `${setup.origin}${page}#flame-link=${sealed}`, expires_at, expires_in };
}

export async function makeLink(visit: Visit): Promise<object> {
  const user = await loggedInUser(visit);
  const version = await devicesVersion(visit, user.id);
  if (!version) throw notEnrolled();
  await requireFreshLogin(visit, user.id);
  const mount = new URL(visit.request.url).pathname.replace(/\/link\/?$/, "");
  return sealLink(visit, mount, user, version);
}

export async function beginJoining(visit: Visit): Promise<object> {
  const proof = (await visit.sealer.open("link", textField(visit, "link")))?.value;
  if (!proof || proof.version !== (await devicesVersion(visit, proof.subject)))
    throw new Refusal(410, "link_expired", "The link is too old, or the account's devices have changed since.");
  return beginAddingDevice(visit, "link", proof);
}
