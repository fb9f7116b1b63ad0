// Adding a device by a code, typed into the browser that asked for it.
import { accountName, devicesVersion, MAX_NAME_BYTES, notEnrolled, randomVersion } from "./account.js";
import { beginAddingDevice } from "./begin.js";
import { CODES_PER_WINDOW, type CodeLimit } from "./code-limit.js";
import { newCode, readCode } from "./codes.js";
import { newCookieId } from "./cookies.js";
import { Refusal } from "./refusal.js";
import { digest, utf8 } from "./seal.js";
import type { FaceUser } from "./types.js";
import { loggedInUser, MAX_SUBJECT_BYTES, namedUser, tell, textField, type Visit } from "./visit.js";

/** Fifty bits. */
const CODE_LENGTH = 10;
/** Room for the longest id and name as JSON, with some escapes. */
const PADDED_BYTES = MAX_SUBJECT_BYTES + MAX_NAME_BYTES + 32;

/** Not even the first step of `sendCode` runs before the answer, whose time would show who has an account. */
function sendLater({ options, more, address, waitUntil }: Visit, limit: CodeLimit, code: string, user?: FaceUser) {
  const send = () => user && limit.take(user.id, address) && options.sendCode?.(user, code, more);
  const sending = new Promise((resolve) => setTimeout(resolve, 0)).then(() => tell("sendCode", send));
  if (waitUntil) waitUntil(sending);
  else if (globalThis.navigator?.userAgent === "Cloudflare-Workers")
    console.warn("[flame-auth] Call face.handle(request, ctx), or Workers may stop before the code is sent.");
}

export async function askForCode(visit: Visit, limit: CodeLimit): Promise<object> {
  const { options, body, cookies } = visit;
  if (!options.sendCode) throw new Refusal(404, "no_recovery", "This app has no sendCode.");
  const user = body.username === undefined ? await loggedInUser(visit) : await namedUser(visit);
  const subject = user?.id ?? crypto.randomUUID();
  const name = user ? accountName(user) : "";
  const version = (await devicesVersion(visit, subject)) ?? randomVersion();

  // The first codes stay, since those after the limit were never sent.
  for (const unsent of (await cookies.all("code")).slice(CODES_PER_WINDOW)) cookies.clear("code", unsent.id);
  const code = newCode(CODE_LENGTH);
  const padding = Math.max(0, PADDED_BYTES - utf8(JSON.stringify([subject, name])).length);
  await cookies.set("code", { subject, version, name, code }, { id: newCookieId(), padding });
  sendLater(visit, limit, code, user);
  return {};
}

function codeExpired(): Refusal {
  return new Refusal(410, "code_expired", "The code is too old, is used, or was asked for in another browser.");
}

export async function beginRecovery(visit: Visit): Promise<object> {
  // Comparing digests takes a time that says nothing of the code.
  const typed = await digest(readCode(textField(visit, "code")));
  const held = await visit.cookies.all("code");
  if (held.length === 0) throw codeExpired();
  const digests = await Promise.all(held.map(({ value }) => digest(value.code)));
  const proof = held[digests.indexOf(typed)]?.value;
  if (!proof) throw new Refusal(400, "wrong_code", "That is not a code that this browser asked for.");

  const version = await devicesVersion(visit, proof.subject);
  if (!version) throw notEnrolled();
  // The gateway enforces this. Asking now spares the user the camera.
  if (version !== proof.version) throw codeExpired();
  return beginAddingDevice(visit, "code", proof);
}
