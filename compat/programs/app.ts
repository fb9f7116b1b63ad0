// An application's use of 0.1's types. It is compiled, not run. Never edit it to suit today's package.
import { FlameError, submit, type Embedding, type FlameErrorCode, type SubmitOptions, type SubmitProgress } from "flame-auth";
import { FlameLoginElement, type BeginAnswer, type FlameLoginEventMap, type LoginAttempt, type LoginResult } from "flame-auth/element";
import { captureFace, defineFlameLogin, embedPhoto, loadFaceModel, unloadFaceModel, type FaceProgress, type Guidance } from "flame-auth/face";
import { FlameClient, type Collection, type CollectionUpdate, type Limits, type NewCollection, type NewSession } from "flame-auth/server";
import type { Match, Metric, Outcome, Session, SessionKind, SessionResult, SessionStats, Subject } from "flame-auth/server";

const call = { signal: new AbortController().signal, timeoutMs: 1000 };
const flame = new FlameClient({ url: new URL("https://login.example.com"), apiKey: "key", timeoutMs: 1000 });

export async function manageCollections(metric: Metric): Promise<Collection[]> {
  const limits: Limits = { delay_after: 1, delay_seconds: 1, lock_after: 1, searches_per_minute: 1 };
  const update: CollectionUpdate = { threshold: 1, search_threshold: 1, unique: true, allowed_origins: null, limits };
  const full: NewCollection = { ...update, id: "a", dim: 2, metric, threshold: 1, min_norm: 0, max_norm: 1, center: [0, 0], model: "m" };
  await flame.createCollection(full, call);
  await flame.createCollection({ id: "b", preset: "sface" });
  await flame.updateCollection("a", { allowed_origins: ["https://app.example"], limits: { lock_after: 2 } }, call);
  await flame.deleteCollection("b", call);

  const found = await flame.getCollection("a", call);
  found satisfies { id: string; dim: number; metric: Metric; threshold: number; search_threshold: number; unique: boolean };
  found satisfies { min_norm: number | null; max_norm: number | null; center: number[] | null; model: string | null };
  found satisfies { allowed_origins: string[] | null; limits: Limits; templates: number; created_at: string };
  const page = await flame.listCollections({ ...call, limit: 1 });
  return (await flame.listCollections({ cursor: page.next_cursor })).collections;
}

export async function manageSubjects(): Promise<Subject[]> {
  const found = await flame.getSubject("a", "u1", call);
  found satisfies { subject: string; templates: number; failures: number; locked: boolean; retry_at: string | null; created_at: string };
  await flame.unlockSubject("a", "u1", call);
  await flame.deleteTemplate("a", "u1", found.template_ids[0], call);
  await flame.deleteSubject("a", "u1", call);
  const page = await flame.listSubjects("a", { ...call, limit: 1 });
  return (await flame.listSubjects("a", { cursor: page.next_cursor })).subjects;
}

export const kinds: SessionKind[] = ["enroll", "verify", "authenticate", "identify"];
export const metrics: Metric[] = ["cosine", "euclidean"];
export const outcomes: Outcome[] = ["enrolled", "accepted", "rejected", "duplicate", "invalid_submission", "integrity_failure", "unavailable", "expired"];
export const reasons: SessionResult["reason"][] = [null, "a reason of a later release"];
export const embeddings: Embedding[] = [[1, 2], ["1", "2"], new Float32Array(2), { 0: 1, 1: 2 }, [[1, 2]]];
export const requests: NewSession[] = [
  { kind: "enroll", subject: "u1" },
  { kind: "enroll", subject: "u1", reference: "first" },
  { kind: "verify", subject: "u1" },
  { kind: "authenticate", subject: "u1" },
  { kind: "identify" },
  { kind: "identify", k: 3 },
];

function showUpload(event: SubmitProgress): void {
  if (event.stage === "uploaded") event satisfies { party: 0 | 1; url: string; bytes: Uint8Array };
  if (event.stage === "retrying") event satisfies { url: string; attempt: number };
  console.log(event.stage === "connecting", event.stage === "masking", event.stage === "uploading", event.stage === "done");
}

export async function logIn(request: NewSession, embedding: Embedding): Promise<Match[]> {
  (await flame.ready(call)) satisfies boolean;
  const session: Session = await flame.createSession("a", request, call);
  session.expires_at satisfies string;
  await submit(session.client_token, embedding, { ...call, onProgress: showUpload } satisfies SubmitOptions);

  const result = await flame.redeem(session.id, call);
  result satisfies { outcome: Outcome; kind: SessionKind; collection: string; subject: string | null; template: string | null };
  result satisfies { reason: string | null; matches: { subject: string; template: string }[]; stats: SessionStats | null };
  result.stats! satisfies { rows: number; rounds: number; offline_ms: number; online_ms: number };
  result.stats! satisfies { bytes_sent: [number, number]; material_bytes: [number, number] };
  return result.matches;
}

export function wrap(error: unknown): Error {
  if (!(error instanceof FlameError)) return new FlameError("backend_error", "It failed.", { cause: error, status: 500, retryAfter: 1 });
  return error satisfies { code: FlameErrorCode; status: number | undefined; retryAfter: number | undefined };
}

function showLoading(event: FaceProgress): void {
  if (event.stage === "downloading") console.log(event.loaded / event.total);
  if (event.stage === "captured") console.log(event.frames / event.total);
}

export async function readFaces(video: HTMLVideoElement, photo: Blob): Promise<Float32Array[]> {
  const loading = { assets: "/flame/", signal: call.signal, onProgress: showLoading };
  await loadFaceModel(loading);
  const onGuidance = (guidance: Guidance): void => console.log(guidance === "good");
  const captured = await captureFace({ ...loading, video, frames: 5, timeoutMs: 1000, camera: { width: 640 }, onGuidance });
  const embedded = await embedPhoto(photo, { ...loading, lenient: true });
  unloadFaceModel();
  return [captured, embedded];
}

export async function driveElement(events: FlameLoginEventMap): Promise<LoginResult | undefined> {
  defineFlameLogin();
  const element = new FlameLoginElement();
  element.texts = { label: "Face login", rejected: "No." };
  element.begin = async ({ fields }: LoginAttempt): Promise<BeginAnswer> => ({ client_token: fields.token });
  element.finish = async () => ({ outcome: "accepted", name: "u1" });
  events["flame-start"].detail satisfies { mode: string; source: string; signal: AbortSignal };
  events["flame-state"].detail.state satisfies typeof element.state;
  events["flame-guidance"].detail.guidance satisfies Guidance;
  events["flame-progress"].detail satisfies FaceProgress | SubmitProgress;
  events["flame-embedding"].detail.embedding satisfies Float32Array;
  events["flame-result"].detail.outcome satisfies string;
  events["flame-error"].detail satisfies FlameError;
  element.cancel();
  element.reset();
  return element.start(new Blob());
}
