import { withDeadline } from "../deadline.js";
import { FlameError } from "../errors.js";
import { callForJson, callForNothing, exchange, isHeaderSafe, isHttpUrl, type Call } from "../http.js";
import { collectionRoute, pageQuery, segment, subjectRoute } from "./routes.js";
import type {
  CallOptions,
  Collection,
  CollectionPage,
  CollectionUpdate,
  FlameClientOptions,
  NewCollection,
  NewSession,
  PageOptions,
  Session,
  SessionResult,
  Subject,
  SubjectPage,
} from "./types.js";

const DEFAULT_TIMEOUT_MS = 60_000;

/** The gateway's HTTP API. It holds the API key, so it belongs in a backend, never in a page. */
export class FlameClient {
  readonly #url: string;
  readonly #apiKey: string;
  readonly #timeoutMs: number;

  constructor(options: FlameClientOptions) {
    const url = String(options?.url).trim();
    if (!isHttpUrl(url) || /[?#]/.test(url)) {
      throw new FlameError("invalid_argument", 'url must be the gateway\'s address, such as "https://flame.example.com", with no user name or query.');
    }
    const apiKey = typeof options.apiKey === "string" ? options.apiKey.trim() : "";
    if (!isHeaderSafe(apiKey)) {
      throw new FlameError("invalid_argument", apiKey ? "apiKey must be printable ASCII text." : "apiKey is missing.");
    }
    this.#url = url.replace(/\/+$/, "");
    this.#apiKey = apiKey;
    this.#timeoutMs = options.timeoutMs ?? DEFAULT_TIMEOUT_MS;
  }

  /** Opens a single-use session. Give its `client_token` to the browser and keep its `id`. */
  async createSession(collection: string, session: NewSession, options?: CallOptions): Promise<Session> {
    return this.#json("POST", `${collectionRoute(collection)}/sessions`, options, session);
  }

  /** Gives the session's result, once. Waits for a run under way; before any upload, fails with `session_pending`. */
  async redeem(sessionId: string, options?: CallOptions): Promise<SessionResult> {
    return this.#json("POST", `/v1/sessions/${segment("session id", sessionId)}/redeem`, options);
  }

  async createCollection(collection: NewCollection, options?: CallOptions): Promise<Collection> {
    return this.#json("POST", "/v1/collections", options, collection);
  }

  async listCollections(options: PageOptions = {}): Promise<CollectionPage> {
    return this.#json("GET", `/v1/collections${pageQuery(options)}`, options);
  }

  async getCollection(collection: string, options?: CallOptions): Promise<Collection> {
    return this.#json("GET", collectionRoute(collection), options);
  }

  async updateCollection(collection: string, update: CollectionUpdate, options?: CallOptions): Promise<Collection> {
    return this.#json("PATCH", collectionRoute(collection), options, update);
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

  /** Erases the subject and all their templates. */
  async deleteSubject(collection: string, subject: string, options?: CallOptions): Promise<void> {
    return this.#send(callForNothing, "DELETE", subjectRoute(collection, subject), options);
  }

  async deleteTemplate(collection: string, subject: string, template: string, options?: CallOptions): Promise<void> {
    const route = subjectRoute(collection, subject, `/templates/${segment("template id", template)}`);
    return this.#send(callForNothing, "DELETE", route, options);
  }

  /** Clears the subject's failures, and with them any delay or lock. */
  async unlockSubject(collection: string, subject: string, options?: CallOptions): Promise<void> {
    return this.#send(callForNothing, "POST", subjectRoute(collection, subject, "/unlock"), options);
  }

  /** Whether the gateway answers and can reach both parties. */
  async ready(options?: CallOptions): Promise<boolean> {
    try {
      await this.#send(exchange, "GET", "/readyz", options);
      return true;
    } catch (error) {
      if (error instanceof FlameError && (error.status === 503 || ["network_error", "timeout", "unavailable"].includes(error.code))) return false;
      throw error;
    }
  }

  #json<T>(method: Call["method"], route: string, options?: CallOptions, body?: object): Promise<T> {
    return this.#send(callForJson, method, route, options, body) as Promise<T>;
  }

  #send<T>(send: (call: Call, signal: AbortSignal) => Promise<T>, method: Call["method"], route: string, options?: CallOptions, body?: object): Promise<T> {
    const call = { method, url: this.#url + route, bearer: this.#apiKey, body };
    return withDeadline(options?.timeoutMs ?? this.#timeoutMs, options?.signal, (signal) => send(call, signal));
  }
}
