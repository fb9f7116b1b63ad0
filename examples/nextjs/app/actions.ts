"use server";
import type { LoginAttempt } from "flame-auth/react";
import { FlameClient, FlameError, type NewSession } from "flame-auth/server";
import { redirect } from "next/navigation";
import { links } from "../lib/memory";
import { APP_URL, emailUser, getSession, logIn } from "../lib/users";

const flame = new FlameClient({ url: process.env.FLAME_URL!, apiKey: process.env.FLAME_API_KEY! });

// Next.js hides what an action throws, so a refusal is returned.
function refusal(error: unknown) {
  if (error instanceof FlameError) return { code: error.code, retryAfter: error.retryAfter };
  throw error;
}

async function begin(session: NewSession) {
  const { id, client_token } = await flame.createSession("users", session);
  (await getSession()).faceSession = id; // only the browser that began can finish
  return { client_token, add_device_url: "/recover" };
}

export async function beginEnroll() {
  const { username } = await getSession();
  return username ? begin({ kind: "enroll", subject: username }).catch(refusal) : { code: "logged_out" };
}

export async function beginLogin({ fields }: LoginAttempt) {
  return begin({ kind: "verify", subject: fields.username, conceal: true }).catch(refusal);
}

export async function finish() {
  const result = await flame.redeem((await getSession()).faceSession ?? "").catch(refusal);
  if ("code" in result) return result;
  if (result.outcome === "accepted") await logIn(result.subject!);
  return { outcome: result.outcome, retry_at: result.device && result.retry_at };
}

// Give this action the rate limit that your password resets have.
export async function sendLink(form: FormData) {
  const subject = String(form.get("username"));
  const code = crypto.randomUUID();
  links.set(code, { subject });
  setTimeout(() => links.delete(code), 600_000);
  // After the #, the code reaches no server's log.
  emailUser(subject, `To add your device, open ${APP_URL}/add-device#${code}`);
  redirect("/check-mail");
}

export async function beginAddDevice(code: string) {
  const link = links.get(code);
  // The first browser to use a link may use it again, until a login renews its session.
  const browser = ((await getSession()).linkHolder ??= crypto.randomUUID());
  if (!link || (link.browser ??= browser) !== browser) return { code: "link_expired" };
  return begin({ kind: "verify", subject: link.subject, add_device: true }).catch(refusal);
}
