// An application's use of the types that 0.2 added. It is compiled, not run. Never edit it to suit today's package.
import { devicePublicKey, prepare, submit } from "flame-auth";
import type { DeviceAction, DeviceKey, DeviceKind, DeviceUse, PreparedSession, SubmitProgress } from "flame-auth";
import type { BeginAnswer, FlameLoginAttributes, FlameLoginEventMap, LoginState } from "flame-auth/element";
import { captureFace, isBrowserSupported, preloadFaceModel, type Advice, type Guidance, type TurnProgress } from "flame-auth/face";
import { FlameClient, type CollectionUpdate, type Device, type DeviceSettings, type Limits } from "flame-auth/server";
import type { NewSession, NewTerminal, Outcome, Subject, Terminal } from "flame-auth/server";

const call = { signal: new AbortController().signal, timeoutMs: 1000 };
const onWarning = (warning: string, collection: string): void => console.log(warning, collection);
const flame = new FlameClient({ url: "https://login.example.com", apiKey: "key", onWarning });

export async function guardCollection(): Promise<string[]> {
  const limits: Partial<Limits> = { miss_budget: null, misses_per_day: 1, nearer_subject_limit: 1, miss_alarm_per_minute: 1 };
  const devices: DeviceSettings = { mode: "optional", kind: "passkey", rp_id: "example.com" };
  const update: CollectionUpdate = { limits, devices, min_norm: 1, liveness: "turn", learn: true };
  await flame.createCollection({ ...update, id: "a", preset: "sface" });
  await flame.updateCollection("a", { devices: { mode: "required" } });
  const found = await flame.updateCollection("a", { devices: null, liveness: null });
  found satisfies { devices: DeviceSettings | null; liveness: "turn" | null; learn: boolean };
  found.limits satisfies { miss_budget: number | null; misses_per_day: number; nearer_subject_limit: number; miss_alarm_per_minute: number };
  return found.warnings;
}

export async function manageSubjects(): Promise<Subject> {
  const found = await flame.renameSubject("a", "u1", { to: "u2" }, call);
  found satisfies { learned_template_ids: string[]; references: string[]; misses_left: number };
  found satisfies { nearer_subjects: number; authenticate_locked: boolean };
  return flame.mergeSubject("a", "u2", { into: "u3" }, call);
}

export async function manageDevices(deviceKey: DeviceKey): Promise<[Device[], Terminal[]]> {
  const { devices } = await flame.listDevices("a", "u1", call);
  devices[0] satisfies { id: string; kind: DeviceKind; created_at: string; last_used_at: string };
  await flame.deleteDevice("a", "u1", devices[0].id, call);

  const door: NewTerminal = { name: "Door", public_key: await devicePublicKey({ deviceKey }) };
  await flame.createTerminal("a", { name: "Kiosk", public_key: await devicePublicKey() });
  const terminal = await flame.createTerminal("a", door, call);
  terminal satisfies { id: string; name: string; public_key: string; created_at: string; last_used_at: string | null };
  await flame.deleteTerminal("a", terminal.id, call);
  const page = await flame.listTerminals("a", { ...call, limit: 1 });
  return [devices, (await flame.listTerminals("a", { cursor: page.next_cursor })).terminals];
}

export const requests: NewSession[] = [
  { kind: "enroll", subject: "u1", visitor: "v", passkey_name: "Ada" },
  { kind: "verify", subject: "u1", visitor: "v", conceal: true, add_device: true, passkey_name: "Ada" },
  { kind: "authenticate", subject: "u1", conceal: true },
  { kind: "identify", visitor: "v" },
];

function showDevice(event: SubmitProgress): void {
  if (event.stage === "device") event satisfies DeviceUse satisfies { kind: DeviceKind | null; action: DeviceAction };
}

function showTurn(turn: TurnProgress): void {
  turn satisfies { side: "left" | "right"; step: 1 | 2; progress: number; remainingMs: number };
}

export async function logIn(request: NewSession, deviceKey: CryptoKeyPair): Promise<Outcome> {
  isBrowserSupported() satisfies boolean;
  await preloadFaceModel({ assets: "/flame/" });
  const session = await flame.createSession("a", request);
  const options = { ...call, deviceKey, onProgress: showDevice };
  const { liveness }: PreparedSession = await prepare(session.client_token, options);
  const onAdvice = (advice: Advice): void => console.log(advice === "too_close");
  await submit(session.client_token, await captureFace({ liveness, turnTimeoutMs: 1000, onAdvice, onTurn: showTurn }), options);

  const result = await flame.redeem(session.id);
  result satisfies { device: { id: string; kind: DeviceKind | "terminal" } | null; retry_at: string | null };
  return result.outcome;
}

// A new variant would break these tables.
export const outcomes: Record<Outcome, number> = { enrolled: 0, accepted: 0, rejected: 0, duplicate: 0, invalid_submission: 0, integrity_failure: 0, unavailable: 0, expired: 0 };
export const states: Record<LoginState, number> = { idle: 0, loading: 0, capturing: 0, submitting: 0, success: 0, refused: 0, error: 0 };
export const guidance: Record<Guidance, number> = { good: 0, no_face: 0, several_faces: 0, too_far: 0, off_center: 0, too_dark: 0, too_bright: 0, blurred: 0, turned_away: 0 };

export const answer: BeginAnswer = { client_token: "token", add_device_url: "/add-device" };
export const attributes: FlameLoginAttributes = { mode: "enroll", source: "photo", "add-device-url": "/add-device" };

export function listen(events: FlameLoginEventMap): void {
  events["flame-session"].detail satisfies PreparedSession;
  document.querySelector("flame-login")?.addEventListener("flame-turn", ({ detail }) => showTurn(detail));
}
