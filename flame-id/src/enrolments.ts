// Each open enrolment is written down, so that an erasure can cancel it, and a replacement ends even after a kill.
import { Refusal } from "flame-auth/server";
import { ignoring, subjectOf } from "./gateway.js";
import type { Service } from "./service.js";
import { audit } from "./store/audit.js";
import { dropInvitations } from "./store/codes.js";
import type { Login } from "./store/logins.js";
import { lockUser, updateUser } from "./store/users.js";
import { MINUTE, now } from "./time.js";

/** Longer than any session of the gateway. */
const ENROLMENT_LIFE = 20 * MINUTE;

export async function noteEnrolment(service: Service, sessionId: string, login: Login): Promise<void> {
  // One at a time, so that a new template is known to be this one's.
  await closeEnrolments(service, login.user_id);
  const old = (await subjectOf(service, login.user_id))?.template_ids ?? [];
  await service.db.transaction(async (sql) => {
    const user = await lockUser(sql, login.user_id);
    const [isLive] = await sql("SELECT id FROM logins WHERE id = ?", login.id);
    if (!isLive || !user?.consented_at) throw new Refusal(401, "not_logged_in", "This login may add no face.");
    const values = [sessionId, user.id, JSON.stringify(old), now() + ENROLMENT_LIFE];
    await sql("INSERT INTO enrolments VALUES (?, ?, ?, ?)", ...values);
  });
}

/** For an enrolment that is over. If it stored a face, the faces from before it go. */
export async function settleEnrolment(service: Service, sessionId: string): Promise<void> {
  const { db, flame, collection } = service;
  const [row] = await db.sql<{ user_id: string; old_templates: string }>(
    "SELECT * FROM enrolments WHERE session_id = ?",
    sessionId,
  );
  if (!row) return;
  const old: string[] = JSON.parse(row.old_templates);
  const subject = await subjectOf(service, row.user_id);
  const isNew = (id: string): boolean => !old.includes(id) && !subject?.learned_template_ids.includes(id);
  const hasNewFace = subject?.template_ids.some(isNew) ?? false;
  const gone = ignoring("template_not_found", "subject_not_found");
  if (hasNewFace) for (const id of old) await flame.deleteTemplate(collection, row.user_id, id).catch(gone);

  await db.transaction(async (sql) => {
    const user = await lockUser(sql, row.user_id);
    const settled = await sql("DELETE FROM enrolments WHERE session_id = ? RETURNING user_id", sessionId);
    if (!user || !hasNewFace || settled.length === 0) return;
    await updateUser(sql, user.id, { has_face: 1 });
    await dropInvitations(sql, user.id);
    await sql("UPDATE logins SET may_enrol_until = 0 WHERE user_id = ?", user.id);
    await audit(sql, old.length > 0 ? "Face replaced" : "Face added", { user: user.id });
  });
}

/** An enrolment that was left open could store a face at any time. One that has stored its face keeps it. */
export async function closeEnrolments(service: Service, userId: string): Promise<void> {
  const open = await service.db.sql<{ id: string }>(
    "SELECT session_id AS id FROM enrolments WHERE user_id = ?",
    userId,
  );
  for (const { id } of open) {
    await service.flame.cancelSession(id).catch(ignoring("session_not_found", "already_redeemed"));
    await settleEnrolment(service, id);
  }
}
