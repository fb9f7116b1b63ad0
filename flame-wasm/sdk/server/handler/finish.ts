// The routes that end an attempt.
import type { SessionResult } from "../types.js";
import { deviceNameOf } from "./device-name.js";
import { attemptExpired } from "./refusal.js";
import { digest, type Sealed } from "./seal.js";
import type { UsedDevice } from "./types.js";
import { notLoggedIn, tell, textField, type Visit } from "./visit.js";

type Attempt = Sealed["attempt"];

async function takeAttempt(visit: Visit): Promise<Attempt | undefined> {
  const id = textField(visit, "attempt");
  visit.cookies.clear("attempt", id);
  return visit.cookies.get("attempt", id);
}

async function cancelSession({ flame }: Visit, { session }: Attempt): Promise<void> {
  // It may be over already. If the gateway is down, it expires by itself.
  await flame.cancelSession(session).catch(() => undefined);
}

export async function cancel(visit: Visit): Promise<object> {
  const attempt = await takeAttempt(visit);
  if (attempt) await cancelSession(visit, attempt);
  return {};
}

async function requireSameUser(visit: Visit, attempt: Attempt): Promise<void> {
  const user = await visit.options.currentUser(visit.request, visit.more);
  if (user && (await digest(user.id)) === attempt.user) return;
  await cancelSession(visit, attempt);
  throw notLoggedIn();
}

/** The subject and the device, if the attempt did what it was begun for. */
async function successOf({ collection }: Visit, attempt: Attempt, result: SessionResult) {
  const { outcome, subject, device } = result;
  if (outcome !== (attempt.flow === "enroll" ? "enrolled" : "accepted")) return undefined;
  if (result.collection !== collection || subject === null || (await digest(subject)) !== attempt.user)
    return undefined;
  return { subject, device };
}

async function noteDevice(visit: Visit, attempt: Attempt, subject: string, device: UsedDevice): Promise<void> {
  const { options, cookies, request, more } = visit;
  await cookies.set("device", { id: device.id });
  if (attempt.flow === "login" || attempt.flow === "confirm" || device.id === attempt.knownDevice) return;
  const deviceName = deviceNameOf(request.headers);
  await tell("onDeviceAdded", () => options.onDeviceAdded?.(subject, { ...more, device, deviceName }));
}

async function logIn(visit: Visit, subject: string, device: UsedDevice): Promise<void> {
  const { options, request, more } = visit;
  const added = await options.logIn(subject, request, { ...more, device });
  // An arrow function may give back whatever it assigned.
  if (added instanceof Headers) visit.headers = new Headers(added);
}

function refusedAnswer({ outcome, device, retry_at }: SessionResult): object {
  if (outcome === "accepted" || outcome === "enrolled") return { outcome: "rejected" };
  // A wait tells that the account exists, and anybody can stand at a terminal.
  return retry_at && device && device.kind !== "terminal" ? { outcome, retry_at } : { outcome };
}

export async function finish(visit: Visit): Promise<object> {
  const { flame, options, cookies, more } = visit;
  const attempt = await takeAttempt(visit);
  if (!attempt) throw attemptExpired();
  const { flow, user } = attempt;
  if (flow === "enroll" || flow === "confirm") await requireSameUser(visit, attempt);

  const result = await flame.redeem(attempt.session);
  const success = await successOf(visit, attempt, result);
  await tell("onResult", () =>
    options.onResult?.({ ...result }, { ...more, flow, device: result.device ?? undefined }),
  );
  if (!success) return refusedAnswer(result);

  const { subject, device } = success;
  const ownDevice = device?.kind === "terminal" ? null : device;
  if (ownDevice) await noteDevice(visit, attempt, subject, ownDevice);
  if (flow === "enroll") return { outcome: "enrolled" };

  // The collection may have stopped requiring devices since it was checked.
  if (!device) return refusedAnswer(result);
  if (flow !== "confirm") await logIn(visit, subject, device);
  if (ownDevice) await cookies.set("fresh", { user, device: ownDevice });
  else cookies.clear("fresh");
  return { outcome: "accepted" };
}
