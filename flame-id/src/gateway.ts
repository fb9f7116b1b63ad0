// What the gateway says of itself and of a user.
import { FlameError, type Subject } from "flame-auth/server";
import type { Service } from "./service.js";

export interface Health {
  isGatewayUp: boolean;
  /** Why no face can be checked now, in the gateway's words. */
  problem?: string;
}

export function isOutage(error: unknown): boolean {
  if (!(error instanceof FlameError)) return false;
  return ["unavailable", "overloaded", "network_error", "timeout"].includes(error.code) || (error.status ?? 0) >= 500;
}

/** For `catch`: passes over these refusals. */
export function ignoring(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof FlameError && codes.includes(error.code)) return undefined;
    throw error;
  };
}

/** Undefined for a user with no face. */
export function subjectOf({ flame, collection }: Service, userId: string): Promise<Subject | undefined> {
  return flame.getSubject(collection, userId).catch(ignoring("subject_not_found"));
}

export async function askHealth({ settings }: Service): Promise<Health> {
  try {
    const answer = await fetch(`${settings.gatewayUrl}/readyz`, { signal: AbortSignal.timeout(5000) });
    const text = await answer.text();
    return { isGatewayUp: true, problem: answer.ok ? undefined : String(JSON.parse(text).detail) };
  } catch {
    return { isGatewayUp: false, problem: "It does not answer." };
  }
}
