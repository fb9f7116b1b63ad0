import { withDeadline } from "../deadline.js";
import { FlameError } from "../errors.js";
import { callForJson, callForNothing, exchange, isHeaderSafe, isHttpUrl, type Call, type Fetch } from "../http.js";
import { retrying } from "../retry.js";
import { collectionRoute, eventQuery, pageQuery, segment, subjectRoute } from "./routes.js";
import type {
  CallOptions,
  Collection,
  CollectionPage,
  CollectionChanges,
  DeviceList,
  EventOptions,
  EventPage,
  FlameClientOptions,
  NewCollection,
  NewSession,
  NewTerminal,
  PageOptions,
  Revocation,
  Session,
  SessionResult,
  Subject,
  SubjectPage,
  Terminal,
  TerminalPage,
} from "./types.js";
import { WarningLog } from "./warnings.js";

const DEFAULT_TIMEOUT_MS = 60_000;

/** The gateway's HTTP API. It holds the API key, so it belongs in a backend, never in a page. */
export class FlameClient {
  readonly #url: string;
  readonly #apiKey: string;
  readonly #timeoutMs: number;
  readonly #fetch: Fetch | undefined;
  readonly #warnings: WarningLog;

  constructor(options: FlameClientOptions) {
    const url = String(options?.url).trim();
    if (!isHttpUrl(url) || /[?#]/.test(url)) {
      throw new FlameError(
        "invalid_argument",
        'url must be the gateway\'s address, such as "https://flame.example.com", with no user name or query.',
      );
    }
    const apiKey = typeof options.apiKey === "string" ? options.apiKey.trim() : "";
    if (!isHeaderSafe(apiKey)) {
      throw new FlameError("invalid_argument", apiKey ? "apiKey must be printable ASCII text." : "apiKey is missing.");
    }
    if (options.fetch != null && typeof options.fetch !== "function") {
      throw new FlameError("invalid_argument", "fetch must be a function.");
    }
    this.#fetch = options.fetch;
    this.#url = url.replace(/\/+$/, "");
    this.#apiKey = apiKey;
    this.#timeoutMs = options.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    this.#warnings = new WarningLog(options);
  }

  /** Opens a single-use session. Give its `client_token` to the browser and keep its `id`. */
  async createSession(collection: string, session: NewSession, options?: CallOptions): Promise<Session> {
    return this.#json("POST", `${collectionRoute(collection)}/sessions`, options, session);
  }

  /**
   * Gives the session's result, once. Waits for a run under way; before any upload, fails with `session_pending`.
   * If the answer is lost it asks again, under a key that no other call has.
   */
  async redeem(sessionId: string, options?: CallOptions): Promise<SessionResult> {
    const idempotencyKey = crypto.randomUUID();
    const send = (call: Call, signal: AbortSignal): Promise<unknown> =>
      retrying(() => callForJson({ ...call, idempotencyKey }, signal), signal);
    return this.#send(
      send,
      "POST",
      `/v1/sessions/${segment("session id", sessionId)}/redeem`,
      options,
    ) as Promise<SessionResult>;
  }

  /** Ends a session, or withdraws its unredeemed acceptance. A template or device that it has registered stays. */
  async cancelSession(sessionId: string, options?: CallOptions): Promise<void> {
    return this.#send(callForNothing, "DELETE", `/v1/sessions/${segment("session id", sessionId)}`, options);
  }

  async createCollection(collection: NewCollection, options?: CallOptions): Promise<Collection> {
    return this.#warnings.note(await this.#json("POST", "/v1/collections", options, collection));
  }

  async listCollections(options: PageOptions = {}): Promise<CollectionPage> {
    const page: CollectionPage = await this.#json("GET", `/v1/collections${pageQuery(options)}`, options);
    page.collections?.forEach((collection) => this.#warnings.note(collection));
    return page;
  }

  async getCollection(collection: string, options?: CallOptions): Promise<Collection> {
    return this.#warnings.note(await this.#json("GET", collectionRoute(collection), options));
  }

  async updateCollection(collection: string, update: CollectionChanges, options?: CallOptions): Promise<Collection> {
    return this.#warnings.note(await this.#json("PATCH", collectionRoute(collection), options, update));
  }

  /** Erases the collection and every template in it. */
  async deleteCollection(collection: string, options?: CallOptions): Promise<void> {
    return this.#send(callForNothing, "DELETE", collectionRoute(collection), options);
  }

  async listSubjects(collection: string, options: PageOptions = {}): Promise<SubjectPage> {
    return this.#json("GET", `${collectionRoute(collection)}/subjects${pageQuery(options)}`, options);
  }

  async getSubject(collection: string, subject: string, options?: CallOptions): Promise<Subject> {
    return this.#json("GET", subjectRoute(collection, subject), options);
  }

  /** Erases the subject and all their templates and devices. */
  async deleteSubject(collection: string, subject: string, options?: CallOptions): Promise<void> {
    return this.#send(callForNothing, "DELETE", subjectRoute(collection, subject), options);
  }

  async deleteTemplate(collection: string, subject: string, template: string, options?: CallOptions): Promise<void> {
    const route = subjectRoute(collection, subject, `/templates/${segment("template id", template)}`);
    return this.#send(callForNothing, "DELETE", route, options);
  }

  /** Clears the subject's failures, and with them any delay or lock, and refills their budget of misses. */
  async unlockSubject(collection: string, subject: string, options?: CallOptions): Promise<void> {
    return this.#send(callForNothing, "POST", subjectRoute(collection, subject, "/unlock"), options);
  }

  /**
   * Ends the subject's sessions, and removes their devices and learned templates. From then on they need a device,
   * even where devices are `optional`.
   */
  async revokeSubject(
    collection: string,
    subject: string,
    revocation: Revocation = {},
    options?: CallOptions,
  ): Promise<Subject> {
    return this.#json("POST", subjectRoute(collection, subject, "/revoke"), options, revocation);
  }

  /** Gives the subject a name that nobody has. Templates and devices go along. */
  async renameSubject(
    collection: string,
    subject: string,
    rename: { to: string },
    options?: CallOptions,
  ): Promise<Subject> {
    return this.#json("POST", subjectRoute(collection, subject, "/rename"), options, rename);
  }

  /** Moves the subject's templates and devices to another subject, and gives that one. */
  async mergeSubject(
    collection: string,
    subject: string,
    merge: { into: string },
    options?: CallOptions,
  ): Promise<Subject> {
    return this.#json("POST", subjectRoute(collection, subject, "/merge"), options, merge);
  }

  async listDevices(collection: string, subject: string, options?: CallOptions): Promise<DeviceList> {
    return this.#json("GET", subjectRoute(collection, subject, "/devices"), options);
  }

  async deleteDevice(collection: string, subject: string, device: string, options?: CallOptions): Promise<void> {
    const route = subjectRoute(collection, subject, `/devices/${segment("device id", device)}`);
    return this.#send(callForNothing, "DELETE", route, options);
  }

  /** Trusts a device for every subject of the collection. */
  async createTerminal(collection: string, terminal: NewTerminal, options?: CallOptions): Promise<Terminal> {
    return this.#json("POST", `${collectionRoute(collection)}/terminals`, options, terminal);
  }

  async listTerminals(collection: string, options: PageOptions = {}): Promise<TerminalPage> {
    return this.#json("GET", `${collectionRoute(collection)}/terminals${pageQuery(options)}`, options);
  }

  async deleteTerminal(collection: string, terminal: string, options?: CallOptions): Promise<void> {
    const route = `${collectionRoute(collection)}/terminals/${segment("terminal id", terminal)}`;
    return this.#send(callForNothing, "DELETE", route, options);
  }

  /** A page of the audit log, for the key's collections. Pass its `next_after` as the next call's `after`. */
  async listEvents(options: EventOptions = {}): Promise<EventPage> {
    return this.#json("GET", `/v1/events${eventQuery(options)}`, options);
  }

  /** Whether the gateway answers and can reach both parties. */
  async ready(options?: CallOptions): Promise<boolean> {
    try {
      await this.#send(exchange, "GET", "/readyz", options);
      return true;
    } catch (error) {
      if (
        error instanceof FlameError &&
        (error.status === 503 || ["network_error", "timeout", "unavailable"].includes(error.code))
      )
        return false;
      throw error;
    }
  }

  #json<T>(method: Call["method"], route: string, options?: CallOptions, body?: object): Promise<T> {
    return this.#send(callForJson, method, route, options, body) as Promise<T>;
  }

  #send<T>(
    send: (call: Call, signal: AbortSignal) => Promise<T>,
    method: Call["method"],
    route: string,
    options?: CallOptions,
    body?: object,
  ): Promise<T> {
    const call = { method, url: this.#url + route, bearer: this.#apiKey, body, fetch: this.#fetch };
    return withDeadline(options?.timeoutMs ?? this.#timeoutMs, options?.signal, (signal) => send(call, signal));
  }
}
