// The handler, with this service's users and logins.
import type { IncomingMessage } from "node:http";
import {
  faceLogin,
  Refusal,
  type FaceLogin,
  type FaceUser,
  type Flow,
  type SessionResult,
  type UsedDevice,
} from "flame-auth/server";
import { endLoginsOfLostDevices } from "./accounts.js";
import { closeEnrolments, noteEnrolment } from "./enrolments.js";
import { lightFetch } from "./light-fetch.js";
import { mayMail, mayMailForStranger } from "./mail.js";
import { log } from "./problem.js";
import type { Service } from "./service.js";
import { audit } from "./store/audit.js";
import { dropInvitations } from "./store/codes.js";
import { mayEnrol, startLogin } from "./store/logins.js";
import { lockUser, updateUser, userById, userByName, type User } from "./store/users.js";
import { setLoginCookie, visitOf, type Visit } from "./web/visit.js";

type Context = { req: IncomingMessage };

/** The name is the e-mail address. */
export const faceUser = (user: User | undefined): FaceUser | null =>
  user?.state === "active" ? { id: user.id, name: user.email } : null;

const notAllowed = (detail: string): Refusal => new Refusal(401, "not_logged_in", detail);

async function logIn(visit: Visit, userId: string, device: UsedDevice | undefined): Promise<void> {
  // A terminal is not among a user's devices, so its removal would end no login.
  if (!device || device.kind === "terminal") throw notAllowed("A login needs one of the user's own devices.");
  const cookie = await visit.db.transaction(
    async (sql) => {
      const user = await lockUser(sql, userId);
      if (user?.state !== "active") throw notAllowed("This account is disabled.");
      if (!user.has_face) {
        await updateUser(sql, userId, { has_face: 1 });
        await dropInvitations(sql, userId);
      }
      await audit(sql, "Logged in by face", { user: userId, detail: `from ${visit.address}` });
      return startLogin(sql, userId, { method: "face", device }, visit.login);
    },
    { isDurable: false },
  );
  setLoginCookie(visit, cookie, "face");
}

/** The handler lets any login add a first face. Here that needs an invitation or a recovery code. */
async function admitEnrolment(visit: Visit, sessionId: string): Promise<void> {
  const { login, face, req } = visit;
  if (!login || !(mayEnrol(login) || (await face.freshLogin(login.user_id, req))))
    throw notAllowed("This login may add no face.");
  await noteEnrolment(visit, sessionId, login);
}

async function noteResult(visit: Visit, flow: Flow, { outcome, subject, device, reason }: SessionResult) {
  const { db, address } = visit;
  if (!subject) return;
  if (outcome === "enrolled") await closeEnrolments(visit, subject);
  if (flow === "code" && outcome === "accepted") await updateUser(db.sql, subject, { is_email_verified: 1 });
  // Without a device it was a stranger, who must not fill the log or time this write.
  if (outcome === "rejected" && device)
    await audit(db.sql, "Face login refused", { user: subject, detail: `${reason ?? "no match"}, from ${address}` });
}

async function sendCode({ db, mailer, user: asker, address }: Visit, user: FaceUser, code: string): Promise<void> {
  const isOwner = asker?.id === user.id;
  const may = isOwner ? mayMail(db.sql, user.name, "owner") : mayMailForStranger(db.sql, user.name, address);
  if (await may) await mailer?.send(user.name, "deviceCode", code);
}

async function noteDevice({ db, mailer }: Service, userId: string, deviceName: string): Promise<void> {
  await audit(db.sql, "Device added", { user: userId, detail: deviceName });
  // A recovery code is good for one device.
  await db.sql("UPDATE logins SET may_enrol_until = 0 WHERE user_id = ?", userId);
  const user = await userById(db.sql, userId);
  // A newcomer's first device is no news, and an unchecked address may be a stranger's.
  if (!user?.last_login_at || !user.is_email_verified || !(await mayMail(db.sql, user.email, "owner"))) return;
  mailer?.send(user.email, "deviceAdded", deviceName).catch((error) => log("A mail was not sent", error));
}

export function createFaceLogin(service: Service, secret: string): FaceLogin {
  const { settings, collection, db, mailer } = service;
  return faceLogin<Context>({
    url: settings.gatewayUrl,
    apiKey: settings.apiKey,
    fetch: lightFetch,
    collection,
    origin: settings.issuer,
    secret,
    parties: settings.parties,
    linkPage: "/add-device",
    findUser: async (name) => faceUser(await userByName(db.sql, name)),
    currentUser: (_, { req }) => faceUser(visitOf(req).user),
    logIn: (userId, _, { req, device }) => logIn(visitOf(req), userId, device),
    sendCode: mailer && ((user, code, { req }) => sendCode(visitOf(req), user, code)),
    onSession: (id, { req, flow }) => flow === "enroll" && admitEnrolment(visitOf(req), id),
    onResult: (result, { req, flow }) => noteResult(visitOf(req), flow, result),
    onDeviceAdded: (userId, { deviceName }) => noteDevice(service, userId, deviceName),
    async onDeviceRemoved(userId) {
      await audit(db.sql, "Device removed", { user: userId });
      await endLoginsOfLostDevices(service, userId);
    },
  });
}
