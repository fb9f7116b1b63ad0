// Changes to an account. Each is written here first and at the gateway second, so a kill leaves no face without one.
import { closeEnrolments } from "./enrolments.js";
import { ignoring } from "./gateway.js";
import { Problem } from "./problem.js";
import type { Service } from "./service.js";
import { audit } from "./store/audit.js";
import { addCode, dropInvitations } from "./store/codes.js";
import type { Sql } from "./store/database.js";
import { endLogins } from "./store/logins.js";
import { addUser, isBarred, isInUse, lockUser, updateUser, userByName, type User } from "./store/users.js";

export interface Invitation {
  email: string;
  isAdmin: boolean;
  groups: string[];
  isMailed: boolean;
}

export const invitationLink = ({ settings }: Service, code: string): string => `${settings.issuer}/invitation/${code}`;

/** Gives the link. Inviting somebody again replaces their link, and their rights. */
export async function invite(service: Service, { email, isAdmin, groups, isMailed }: Invitation, actor?: string) {
  const known = await userByName(service.db.sql, email);
  if (known && !isInUse(known)) await withdrawInvitation(service, known.id);
  return service.db.transaction(async (sql) => {
    const user = (known && (await lockUser(sql, known.id))) ?? (await addUser(sql, email, false));
    if (isBarred(user)) throw new Problem(`The account of ${email} is disabled, or is being erased.`);
    if (isInUse(user)) throw new Problem(`${email} has an account. Make them a recovery code.`);
    await updateUser(sql, user.id, {
      is_admin: isAdmin ? 1 : 0,
      is_self_invited: 0,
      group_names: JSON.stringify(groups),
    });
    await dropInvitations(sql, user.id);
    await audit(sql, isAdmin ? "Invited as an administrator" : "Invited", { user: user.id, actor });
    return invitationLink(service, await addCode(sql, user.id, "invitation", isMailed));
  });
}

/** Whoever had the old link may be half-way through. */
async function withdrawInvitation(service: Service, id: string): Promise<void> {
  await service.db.transaction(async (sql) => {
    await lockUser(sql, id);
    await dropInvitations(sql, id);
  });
  await closeEnrolments(service, id);
}

/** Runs `change` on a locked user who is not being erased, and notes it in the audit log. */
export function changeUser<T>(
  { db }: Service,
  { id, event, actor, detail }: { id: string; event: string; actor?: string; detail?: string },
  change: (sql: Sql, user: User) => Promise<T>,
): Promise<T> {
  return db.transaction(async (sql) => {
    const user = await lockUser(sql, id);
    if (!user || user.state === "erasing") throw new Problem("That account has been erased.", 404);
    await audit(sql, event, { user: id, actor, detail });
    return change(sql, user);
  });
}

/** A code for an administrator to hand over. It replaces any earlier one. */
export function makeCode(service: Service, id: string, purpose: "login" | "recovery", actor?: string): Promise<string> {
  const event = purpose === "login" ? "Login code made" : "Recovery code made";
  return changeUser(service, { id, event, actor }, async (sql, user) => {
    if (isBarred(user)) throw new Problem("That account is disabled. Enable it first.");
    await sql("DELETE FROM codes WHERE user_id = ? AND purpose IN ('login', 'recovery')", id);
    return addCode(sql, id, purpose, false);
  });
}

async function shutOut(sql: Sql, id: string): Promise<void> {
  await sql("DELETE FROM codes WHERE user_id = ?", id);
  await endLogins(sql, "user_id", id);
}

export async function unlock(service: Service, id: string, actor?: string): Promise<void> {
  await service.flame.unlockSubject(service.collection, id).catch(ignoring("subject_not_found"));
  await audit(service.db.sql, "Unlocked", { user: id, actor });
}

/** Ends every login and code, and removes every device. The face stays. */
export async function revoke(service: Service, id: string, actor?: string): Promise<void> {
  await changeUser(service, { id, event: "Revoked", actor }, (sql) => shutOut(sql, id));
  await closeEnrolments(service, id);
  await service.flame.revokeSubject(service.collection, id).catch(ignoring("subject_not_found"));
  // A device could still log in between the first two steps.
  await service.db.transaction((sql) => endLogins(sql, "user_id", id));
}

export async function disable(service: Service, id: string, actor?: string, detail?: string): Promise<void> {
  await changeUser(service, { id, event: "Disabled", actor, detail }, async (sql) => {
    await updateUser(sql, id, { state: "disabled" });
    await shutOut(sql, id);
  });
  await closeEnrolments(service, id);
}

export function enable(service: Service, id: string, actor?: string): Promise<void> {
  return changeUser(service, { id, event: "Enabled", actor }, (sql) => updateUser(sql, id, { state: "active" }));
}

export async function eraseFace(service: Service, id: string): Promise<void> {
  await closeEnrolments(service, id);
  await service.flame.deleteSubject(service.collection, id).catch(ignoring("subject_not_found"));
}

/** From here on the erasure finishes by itself, even after a kill or an outage. */
export function beginErasure(service: Service, id: string, actor?: string): Promise<void> {
  return changeUser(service, { id, event: "Erased", actor }, async (sql) => {
    await updateUser(sql, id, { state: "erasing" });
    await shutOut(sql, id);
  });
}

export async function finishErasure(service: Service, id: string): Promise<void> {
  const { db } = service;
  await eraseFace(service, id);
  await db.transaction(async (sql) => {
    await sql("DELETE FROM audit WHERE user_id = ? AND event <> 'Erased'", id);
    await sql("DELETE FROM users WHERE id = ?", id);
  });
  // The journal still has the old pages.
  if (db.kind === "sqlite") await db.sql("PRAGMA wal_checkpoint(TRUNCATE)");
}

/** Ends the user's logins whose device the gateway no longer has. */
export async function endLoginsOfLostDevices({ db, flame, collection }: Service, userId: string): Promise<void> {
  // Read first, so that a login on a device that is added meanwhile is not among them.
  const logins = await db.sql<{ id: string; device_id: string }>(
    "SELECT id, device_id FROM logins WHERE user_id = ? AND device_id IS NOT NULL",
    userId,
  );
  if (logins.length === 0) return;
  const list = await flame.listDevices(collection, userId).catch(ignoring("subject_not_found"));
  const lost = logins.filter(({ device_id }) => !list?.devices.some(({ id }) => id === device_id));
  for (const { id } of lost) await db.transaction((sql) => endLogins(sql, "id", id));
}
