// These are the HTTP API's own objects, so their fields are in snake_case. Times are RFC 3339.

export type Metric = "cosine" | "euclidean";
export type SessionKind = "enroll" | "verify" | "authenticate" | "identify";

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
}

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
  model: string | null;
  unique: boolean;
  /** Null allows pages of any origin. */
  allowed_origins: string[] | null;
  limits: Limits;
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
}

interface CollectionSettings extends CollectionUpdate {
  id: string;
  dim?: number;
  metric?: Metric;
  min_norm?: number;
  /** Required for the Euclidean metric. */
  max_norm?: number;
  center?: number[];
  model?: string;
}

/** Fields given beside a preset override it. */
export type NewCollection = CollectionSettings & ({ preset: "sface" } | { dim: number; metric: Metric; threshold: number });

export type NewSession =
  /** With a `reference`, the same enrolment twice stores one template. */
  | { kind: "enroll"; subject: string; reference?: string }
  | { kind: "verify" | "authenticate"; subject: string }
  /** `k` is how many matches to return: 1 to 10, default 1. */
  | { kind: "identify"; k?: number };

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
  stats: SessionStats | null;
}

export interface Subject {
  subject: string;
  templates: number;
  template_ids: string[];
  failures: number;
  locked: boolean;
  retry_at: string | null;
  created_at: string;
}

export interface CollectionPage {
  collections: Collection[];
  next_cursor: string | null;
}

export interface SubjectPage {
  subjects: Subject[];
  next_cursor: string | null;
}

export interface FlameClientOptions {
  /** The gateway's address. */
  url: string | URL;
  apiKey: string;
  /** For each call. Default: 60,000. */
  timeoutMs?: number;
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
