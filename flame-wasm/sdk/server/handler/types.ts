import type { Fetch } from "../../http.js";
import type { DeviceKind } from "../../types.js";
import type { SessionResult } from "../types.js";

type Awaitable<T> = T | PromiseLike<T>;

export interface FaceUser {
  /** The subject. It must never change, and never pass to another user. At most 255 bytes. */
  id: string;
  /** What the user calls the account. Their passkey gets this name. */
  name: string;
}

export interface UsedDevice {
  id: string;
  kind: DeviceKind | "terminal";
}

/** Whatever else you pass to `handle` reaches your callbacks. */
export interface HandleContext {
  /** The visitor's address. Default: Express's `req.ip`, Cloudflare's own header, or the last of `X-Forwarded-For`. */
  address?: string;
  /** Keeps a serverless host alive for `sendCode`. Workers have it on `ctx`; in Next.js it is `after`. */
  waitUntil?: (work: Promise<unknown>) => void;
}

/** The last argument of each callback. Under Express it also has `req` and `res`. */
export type More<Context = object> = Context & {
  /** The device of the attempt, where there is one. */
  device?: UsedDevice;
};

/** An enrolment, a login, a fresh login of a user who is logged in, or adding a device by a code or a link. */
export type Flow = "enroll" | "login" | "confirm" | "code" | "link";

/** Nothing is checked until the first request, so a build needs none of these values. */
export interface FaceLoginOptions<Context = object, User extends FaceUser = FaceUser> {
  /** The gateway's address. */
  url: string | URL | undefined;
  apiKey: string | undefined;
  /** It must require devices. */
  collection: string;
  /** The app's own, as browsers see it, such as "https://app.example". */
  origin: string | undefined;
  /** Seals cookies and links. At least 32 random characters, the same on all your servers. */
  secret: string | undefined;
  /** The name is trimmed. Take the same time whether or not the user exists. */
  findUser(typedName: string, more: More<Context>): Awaitable<User | null | undefined>;
  currentUser(request: Request, more: More<Context>): Awaitable<User | null | undefined>;
  /** Start a fresh session. Headers that you return are appended to the answer. Throw a `Refusal` to bar the user. */
  logIn(userId: string, request: Request, more: More<Context>): Awaitable<Headers | void>;
  /** By e-mail, usually. It runs after the answer has left. Without it there is no recovery. */
  sendCode?(user: User, code: string, more: More<Context>): unknown;
  /**
   * Tell the owner. `deviceName` is like "Firefox on Android". A client that never finishes its attempt adds its device
   * without this call; `listEvents` has every one.
   */
  onDeviceAdded?(userId: string, more: More<Context> & { device: UsedDevice; deviceName: string }): unknown;
  /** End the sessions that this device logged in. */
  onDeviceRemoved?(userId: string, more: More<Context> & { device: UsedDevice }): unknown;
  /** For your log: each session that is opened. Never give its id to the page. Throw a `Refusal` to stop the attempt. */
  onSession?(sessionId: string, more: More<Context> & { flow: Flow }): unknown;
  /** For your log: each redeemed result, with the `reason` that the page is not told. */
  onResult?(result: SessionResult, more: More<Context> & { flow: Flow }): unknown;
  /** The parties' origins. The page then uploads to no others. */
  parties?: readonly [string, string];
  /** Your own page for the link that adds a phone. It needs a `<flame-login api>`. Default: a plain one of the handler's. */
  linkPage?: string;
  /** Sends each request to the gateway. Default: the global `fetch`. */
  fetch?: Fetch;
}

/** What the adapter uses of a request of Express, or of `node:http`. */
export interface NodeRequest extends AsyncIterable<Uint8Array> {
  method?: string;
  url?: string;
  originalUrl?: string;
  headers: Record<string, string | string[] | undefined>;
  readable?: boolean;
  body?: unknown;
  ip?: string;
  socket?: { remoteAddress?: string };
}

export interface NodeResponse {
  statusCode: number;
  readonly headersSent: boolean;
  setHeader(name: string, value: string): unknown;
  appendHeader(name: string, value: string): unknown;
  end(body: string): unknown;
}

export interface DeviceLink {
  url: string;
  expires_at: string;
  /** In seconds. */
  expires_in: number;
}

export interface FaceLogin {
  /** Answers GET and POST under the path where you mount it, such as `/face`. It never throws. */
  handle: {
    (request: Request, context: HandleContext & object): Promise<Response>;
    (request: Request): Promise<Response>;
  };
  /** `app.use("/face", face.express)`, after your sessions. It takes a body whether or not that is parsed already. */
  express: (req: NodeRequest, res: NodeResponse, next?: (error?: unknown) => void) => Promise<void>;
  /** The device on which this user passed a face login in the last five minutes, or null. Guard your own changes with it. */
  freshLogin: (userId: string, request: Request | NodeRequest) => Promise<UsedDevice | null>;
  /**
   * A link that adds one device, given the face. Make one only after another proof. Null for a user with no face.
   * Set `linkPage` if the handler is not at `/face`.
   */
  linkFor: (user: FaceUser) => Promise<DeviceLink | null>;
}
