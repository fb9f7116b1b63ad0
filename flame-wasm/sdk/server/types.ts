// These are the HTTP API's own objects, so their fields are in snake_case. Times are RFC 3339.
import type { Fetch } from "../http.js";
import type { DeviceKind, SessionKind } from "../types.js";

export type { SessionKind };
export type Metric = "cosine" | "euclidean";
export type Preset = "sface-2" | "sface" | "campplus";

/** Only `accepted` lets anyone in. */
export type Outcome =
  | "enrolled"
  | "accepted"
  | "rejected"
  | "duplicate"
  | "invalid_submission"
  | "integrity_failure"
  | "unavailable"
  | "expired";

export interface Limits {
  /** Failures in a row after which a subject must wait before each try. */
  delay_after: number;
  delay_seconds: number;
  /** Failures in a row after which a subject is locked until `unlockSubject`. */
  lock_after: number;
  searches_per_minute: number;
  /** The misses that a subject, or a visitor, has in hand. Success does not refill them. Null follows `lock_after`. */
  miss_budget?: number | null;
  /** How fast that budget comes back. */
  misses_per_day?: number;
  /** How often authenticate may find somebody else nearer, before it is locked for the subject. */
  nearer_subject_limit?: number;
  /** Misses in the whole collection that raise an alarm. */
  miss_alarm_per_minute?: number;
}

export interface DeviceSettings {
  /** `optional`: only subjects who have a device must use one. */
  mode: "required" | "optional";
  /** What new devices are. Default: `browser`. */
  kind: DeviceKind;
  /** The domain of passkeys. */
  rp_id: string | null;
}

/** One biometric of a collection. The fields that a collection has too mean the same here. */
export interface Part {
  /** Its key in what is passed to `submit`. */
  name: string;
  preset: Preset | null;
  dim: number;
  metric: Metric;
  min_norm: number | null;
  max_norm: number | null;
  center: number[] | null;
  directions: number[][] | null;
  model: string | null;
  /** Its share of the mean: a whole number from 1. All weights add up to at most 32. */
  weight: number;
  /** The least cosine that this part must reach by itself. Any floor rules out authenticate, identify and `unique`. */
  floor: number | null;
}

/** Changes the part of this name, with no new enrolment. */
export interface PartUpdate {
  name: string;
  weight?: number;
  floor?: number | null;
  min_norm?: number;
}

interface PartSettings extends PartUpdate {
  /** With null, the other parts can make up for this one. */
  floor: number | null;
  dim?: number;
  max_norm?: number;
  center?: number[];
  directions?: number[][];
  model?: string;
}

export type NewPart = PartSettings & ({ preset: Preset } | { dim: number });

export interface Collection {
  id: string;
  dim: number;
  metric: Metric;
  /** The least cosine similarity, or the greatest plain distance, that matches. */
  threshold: number;
  /** The same, for identify and de-duplication. */
  search_threshold: number;
  min_norm: number | null;
  max_norm: number | null;
  center: number[] | null;
  /** Removed from every embedding, after centring. */
  directions: number[][] | null;
  model: string | null;
  /** Only in a collection with parts, whose `dim` is their total. */
  parts?: Part[];
  unique: boolean;
  /** Null allows pages of any origin. */
  allowed_origins: string[] | null;
  limits: Required<Limits>;
  devices: DeviceSettings | null;
  liveness: "turn" | null;
  /** Whether some accepted faces are kept as further templates. Needs `devices`. */
  learn: boolean;
  /** Each names a dangerous setting and its remedy. `FlameClient` logs them. */
  warnings: string[];
  /** Advice that is no fault in the settings. `FlameClient` logs these too. */
  notices: string[];
  templates: number;
  created_at: string;
}

/** What can change once a collection exists. */
export interface CollectionUpdate {
  threshold?: number;
  search_threshold?: number;
  unique?: boolean;
  allowed_origins?: string[] | null;
  limits?: Partial<Limits>;
  min_norm?: number;
  devices?: Partial<DeviceSettings> | null;
  liveness?: "turn" | null;
  learn?: boolean;
}

/** Apart from `CollectionUpdate`, which programs also spread into a `NewCollection`. */
export interface CollectionChanges extends CollectionUpdate {
  parts?: PartUpdate[];
}

interface CollectionSettings extends CollectionUpdate {
  id: string;
  /** Two to four. `threshold` is then the least weighted mean of their cosines. */
  parts?: NewPart[];
  dim?: number;
  metric?: Metric;
  /** Required for the Euclidean metric. */
  max_norm?: number;
  center?: number[];
  /** As `flame calibrate` fits them to groups. Pages then need flame-auth 0.3 or later. */
  directions?: number[][];
  model?: string;
}

/** Fields given beside a preset override it. */
export type NewCollection = CollectionSettings &
  ({ preset: Preset } | { dim: number; metric: Metric; threshold: number } | { parts: NewPart[]; threshold: number });

interface AnySession {
  /** Opaque text for whoever is asking, such as their address. Its misses and duplicates have a budget. */
  visitor?: string;
}

interface EnrollSession extends AnySession {
  kind: "enroll";
  subject: string;
  /** With it, the same enrolment twice stores one template. */
  reference?: string;
  /**
   * Another collection, which the subject is leaving. Only one of its devices there can enrol, and all are copied. Use
   * it only after an accepted login there.
   */
  devices_from?: string;
  /** What a new passkey is called in the user's list. */
  passkey_name?: string;
  /** The `name` of a new device, such as "Firefox on Android". */
  device_name?: string;
  /** The session goes ahead only while this is the subject's `devices_version`. */
  if_devices_version?: string;
}

interface LoginSession extends AnySession {
  kind: "verify" | "authenticate";
  subject: string;
  /** Opens a session even for an unknown, waiting or locked subject. It ends `rejected`, with the true reason. */
  conceal?: boolean;
  /**
   * Verify only: registers the device if the face is accepted. Ask for it only after another proof,
   * such as an e-mailed link. On a face alone it lets a photo in.
   */
  add_device?: boolean;
  /** What a new passkey is called in the user's list. */
  passkey_name?: string;
  /** The `name` of a new device, such as "Firefox on Android". */
  device_name?: string;
  /** The session goes ahead only while this is the subject's `devices_version`. */
  if_devices_version?: string;
}

interface IdentifySession extends AnySession {
  kind: "identify";
  /** How many matches to return: 1 to 10, default 1. */
  k?: number;
}

export type NewSession = EnrollSession | LoginSession | IdentifySession;

export interface Session {
  /** Keep this in the backend, tied to the browser that asked, and redeem it. */
  id: string;
  /** Give this to the browser, for `submit`. */
  client_token: string;
  expires_at: string;
}

export interface Match {
  subject: string;
  template: string;
}

/** What one run cost. Pairs are for party 0 and party 1. */
export interface SessionStats {
  rows: number;
  rounds: number;
  bytes_sent: [number, number];
  material_bytes: [number, number];
  offline_ms: number;
  online_ms: number;
}

export interface SessionResult {
  outcome: Outcome;
  kind: SessionKind;
  collection: string;
  /** The subject that the session named, even when rejected; for identify, the nearest match. */
  subject: string | null;
  /** Nearest first. Empty except for an accepted identify. */
  matches: Match[];
  /** The new template's id, when enrolled. */
  template: string | null;
  reason: string | null;
  /** The device that claimed the session. */
  device: { id: string; kind: DeviceKind | "terminal" } | null;
  /** When to try again, with the reason `too_many_attempts`. Show it only if there is a `device`. */
  retry_at: string | null;
  stats: SessionStats | null;
}

export interface Subject {
  subject: string;
  templates: number;
  template_ids: string[];
  /** Those of `template_ids` that were learned from logins. */
  learned_template_ids: string[];
  /** The `reference` of each template that has one. */
  references: string[];
  failures: number;
  misses_left: number;
  /** How often authenticate found somebody else nearer. */
  nearer_subjects: number;
  locked: boolean;
  authenticate_locked: boolean;
  retry_at: string | null;
  /**
   * Changes with every accepted `add_device`, every device added or removed, and every revocation or merge.
   * Gateways before 0.3 leave it out.
   */
  devices_version?: string;
  /** Whether their logins need a device. Gateways before 0.3 leave it out. */
  needs_device?: boolean;
  created_at: string;
}

export interface Revocation {
  /** The id of one device that stays. */
  keep_device?: string;
}

export interface Device {
  id: string;
  /** The `device_name` of the session that registered it. Gateways before 0.3 leave it out. */
  name?: string | null;
  kind: DeviceKind;
  /** A passkey's WebAuthn id. After a removal, a page can give it to `PublicKeyCredential.signalUnknownCredential`. */
  passkey_id?: string;
  created_at: string;
  last_used_at: string;
}

export interface DeviceList {
  devices: Device[];
}

export interface NewTerminal {
  name: string;
  /** From `devicePublicKey`. */
  public_key: string;
}

/** A device that is trusted for the whole collection. */
export interface Terminal extends NewTerminal {
  id: string;
  created_at: string;
  last_used_at: string | null;
}

export interface TerminalPage {
  terminals: Terminal[];
  next_cursor: string | null;
}

export interface CollectionPage {
  collections: Collection[];
  next_cursor: string | null;
}

export interface SubjectPage {
  subjects: Subject[];
  next_cursor: string | null;
}

/** An entry of the audit log. `flame audit --help` lists the events. */
export interface AuditEvent {
  /** Ids rise, with gaps. */
  id: number;
  at: string;
  event: string;
  /** The id of the API key. */
  key?: string;
  collection?: string;
  subject?: string;
  session?: string;
  device?: string;
  [detail: string]: unknown;
}

export interface EventPage {
  events: AuditEvent[];
  /** The `after` for the next call. It moves on even when a page is empty. */
  next_after: number;
  /** Whether to ask again at once. */
  has_more: boolean;
  /** Whether events after `after` were pruned or lost. Read afresh whatever you keep in step. */
  missed: boolean;
}

export interface FlameClientOptions {
  /** The gateway's address. */
  url: string | URL;
  apiKey: string;
  /** For each call. Default: 60,000. */
  timeoutMs?: number;
  /** Sends each request. Default: the global `fetch`. */
  fetch?: Fetch;
  /** Gets each of a collection's `warnings`, once. Default: `console.warn`. */
  onWarning?: (warning: string, collection: string) => void;
  /** Gets each of a collection's `notices`, once. Default: `console.warn`. */
  onNotice?: (notice: string, collection: string) => void;
}

export interface CallOptions {
  signal?: AbortSignal;
  timeoutMs?: number;
}

export interface PageOptions extends CallOptions {
  limit?: number;
  /** The previous page's `next_cursor`. */
  cursor?: string | null;
}

export interface EventOptions extends CallOptions {
  limit?: number;
  /** The previous page's `next_after`. By default, the oldest event comes first. */
  after?: number | null;
}
