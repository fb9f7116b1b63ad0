// The routes that open a session.
import type { NewSession } from "../types.js";
import { accountName, devicesVersion, notEnrolled, randomVersion, requireFreshLogin } from "./account.js";
import { newCookieId } from "./cookies.js";
import { deviceNameOf } from "./device-name.js";
import { digest, type Proof } from "./seal.js";
import type { Flow } from "./types.js";
import { loggedInUser, namedUser, type Visit } from "./visit.js";

/** Abandoned attempts must not grow a browser's cookies past what a proxy takes. */
const MOST_ATTEMPTS = 8;

type NamedSession = Extract<NewSession, { subject: string }>;

async function begin(visit: Visit, flow: Flow, session: NamedSession, knownDevice?: string): Promise<object> {
  const { flame, collection, cookies, options, parties, more } = visit;
  const { id, client_token } = await flame.createSession(collection, session);
  await options.onSession?.(id, { ...more, flow });

  for (const old of (await cookies.all("attempt")).slice(0, 1 - MOST_ATTEMPTS)) cookies.clear("attempt", old.id);
  const attempt = newCookieId();
  const user = await digest(session.subject);
  await cookies.set("attempt", { flow, session: id, user, knownDevice }, { id: attempt });
  return { attempt, client_token, recovery: options.sendCode != null, account_name: session.passkey_name, parties };
}

export async function beginLogin(visit: Visit): Promise<object> {
  // The typed name could be somebody else's id.
  const subject = (await namedUser(visit))?.id ?? crypto.randomUUID();
  return begin(visit, "login", { kind: "verify", subject, conceal: true });
}

export async function beginConfirm(visit: Visit): Promise<object> {
  const { id: subject } = await loggedInUser(visit);
  if (!(await devicesVersion(visit, subject))) throw notEnrolled();
  return begin(visit, "confirm", { kind: "verify", subject, conceal: true });
}

export async function beginEnroll(visit: Visit): Promise<object> {
  const user = await loggedInUser(visit);
  const version = await devicesVersion(visit, user.id);
  const fresh = version ? await requireFreshLogin(visit, user.id) : undefined;
  const session: NamedSession = {
    kind: "enroll",
    subject: user.id,
    // A first enrolment that is kept open must not outlast the owner's.
    if_devices_version: version ?? randomVersion(),
    // In a unique collection, this limits asking whether a face has an account.
    visitor: `enroll ${visit.address ?? (await digest(user.id))}`,
    passkey_name: accountName(user),
    device_name: deviceNameOf(visit.request.headers),
  };
  return begin(visit, "enroll", session, fresh?.device.id);
}

/** Not concealed: the proof's holder may know of a lock, and only so can a retry replace a passkey that was not kept. */
export function beginAddingDevice(visit: Visit, flow: "code" | "link", proof: Proof): Promise<object> {
  return begin(visit, flow, {
    kind: "verify",
    subject: proof.subject,
    add_device: true,
    if_devices_version: proof.version,
    passkey_name: proof.name,
    device_name: deviceNameOf(visit.request.headers),
  });
}
