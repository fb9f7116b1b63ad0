import { withAttempt } from "./call.js";
import { claimToken, withSession } from "./claim.js";
import type { PreparedSession, SubmitOptions } from "./types.js";

/**
 * Does what can be done before there is a face: reads the session's settings and, in a collection
 * with devices, shows the device to the gateway. `submit` in the same page then prompts no more.
 *
 * Rejects with a `FlameError`. After `device_not_recognised` the token is unused.
 */
export async function prepare(clientToken: string, options?: SubmitOptions): Promise<PreparedSession> {
  return withAttempt(clientToken, options, (attempt) => {
    attempt.report({ stage: "connecting" });
    return withSession(attempt, async (record) => {
      const { kind, liveness = null, device: request, parts } = record.description;
      const session: PreparedSession = { kind, liveness, device: null };
      if (parts) session.parts = parts.map(({ name, preset, dim, model }) => ({ name, preset, dim, model }));
      if (!request) return session;
      // `submit` repeats the claim, so no mask waits in memory while the camera runs.
      (await claimToken(attempt, record)).seed.fill(0);
      return { ...session, device: { kind: record.device!.kind, action: request.action } };
    });
  });
}
