// An app on the handler, and browsers that call it as the elements do. Faces are vectors, and devices are key pairs.
import { FlameError, submit, type DeviceKey } from "flame-auth";
import { faceLogin, type CollectionUpdate, type FaceLoginOptions, type FaceUser } from "flame-auth/server";
import { expect, onTestFinished, vi } from "vitest";
import { FACE } from "../support/account.js";
import type { useService } from "../support/service.js";

export const ORIGIN = "https://app.example";
export const SECRET = "only for these tests, and long enough";
export const ADA = { id: "id-of-ada", name: "ada" };
export const BO = { id: "id-of-bo", name: "bo" };
export const FIREFOX = "Mozilla/5.0 (Android 14; Mobile; rv:140.0) Gecko/140.0 Firefox/140.0";

export const newKey = () =>
  crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign", "verify"]);

export class Browser {
  /** They never expire here, as a thief's would not. */
  cookies = new Map<string, string>();
  key: Promise<DeviceKey> = newKey();
  headers: Record<string, string>;

  constructor(
    readonly send: (request: Request) => Promise<Response>,
    readonly origin = ORIGIN,
  ) {
    this.headers = { origin, "user-agent": FIREFOX, "x-forwarded-for": "192.0.2.1" };
  }

  request(route: string, body?: object): Request {
    const cookie = [...this.cookies].map((pair) => pair.join("=")).join("; ");
    const headers = { "content-type": "application/json", cookie, ...this.headers };
    const method = body ? "POST" : "GET";
    return new Request(`${this.origin}/face/${route}`, { method, headers, body: JSON.stringify(body) });
  }

  async call(route: string, body?: object) {
    const response = await this.send(this.request(route, body));
    const setCookies = response.headers.getSetCookie();
    for (const cookie of setCookies) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(cookie)!;
      if (value) this.cookies.set(name, value);
      else this.cookies.delete(name);
    }
    return { status: response.status, headers: response.headers, setCookies, body: await response.json() };
  }

  async begin(route: string, body: object = {}) {
    const begun = (await this.call(route, body)).body;
    if (begun.code) throw new FlameError(begun.code, begun.detail);
    const upload = async (face = FACE) => submit(begun.client_token, face, { deviceKey: await this.key });
    const finish = async () => (await this.call("finish", { attempt: begun.attempt })).body;
    return { ...begun, upload, finish };
  }

  /** The outcome, or the code of whatever stopped it. */
  async attempt(route: string, body: object = {}, face = FACE): Promise<string> {
    try {
      const { upload, finish } = await this.begin(route, body);
      await upload(face);
      const { outcome, code } = await finish();
      return outcome ?? code;
    } catch (error) {
      if (error instanceof FlameError) return error.code;
      throw error;
    }
  }

  logIn = (username = "ada", face = FACE) => this.attempt("login", { username }, face);
  devices = async () => (await this.call("devices")).body.devices;
  makeLink = async () => ({ link: (await this.call("link", {})).body.url.split("#flame-link=")[1] as string });

  /** As after a login by password. */
  as(user: FaceUser): this {
    this.cookies.set("user", user.id);
    return this;
  }
}

let collections = 0;

export async function newApp(
  service: ReturnType<typeof useService>,
  changes: Partial<FaceLoginOptions> = {},
  settings: CollectionUpdate = {},
) {
  const collection = `handler-${collections++}`;
  const shape = { dim: 128, metric: "cosine", threshold: 0.8, devices: { mode: "required" } } as const;
  await service.client.createCollection({ id: collection, ...shape, ...settings });
  const users = [ADA, BO];
  const options = {
    url: service.servers.url,
    apiKey: service.servers.apiKey,
    collection,
    origin: ORIGIN,
    secret: SECRET,
    findUser: async (typed: string) => users.find(({ name }) => name === typed) ?? null,
    currentUser: async ({ headers }: Request) =>
      users.find(({ id }) => headers.get("cookie")?.split("; ").includes(`user=${id}`)) ?? null,
    logIn: vi.fn(async (id: string) => new Headers({ "set-cookie": `user=${id}` })),
    sendCode: vi.fn(),
    onDeviceAdded: vi.fn(),
    onDeviceRemoved: vi.fn(),
    onResult: vi.fn(),
  };
  const face = faceLogin({ ...options, ...changes });
  const browser = () => new Browser(face.handle, changes.origin);

  return {
    ...options,
    options,
    users,
    face,
    browser,
    /** A browser in which ada has enrolled, and is logged in by password. */
    async enrolled(user = ADA) {
      const owner = browser().as(user);
      expect(await owner.attempt("enroll")).toBe("enrolled");
      return owner;
    },
    async askForCode(asker: Browser, body: object = { username: "ada" }): Promise<{ code: string }> {
      const sent = options.sendCode.mock.calls.length;
      await asker.call("code", body);
      return { code: await vi.waitUntil(() => options.sendCode.mock.calls[sent]?.[1], { interval: 2 }) };
    },
  };
}

/** Moves this process's clock, and not the gateway's. */
export function letPass(seconds: number): void {
  const then = Date.now() + seconds * 1000;
  vi.useFakeTimers({ toFake: ["Date"], now: then });
  onTestFinished(() => void vi.useRealTimers());
}

export function watchLog() {
  const log = vi.spyOn(console, "error").mockImplementation(() => undefined);
  onTestFinished(() => log.mockRestore());
  return () => log.mock.calls.flat().join("\n");
}

/** What a stranger could compare between two names: the answer's shape and sizes, and the calls to the gateway. */
export async function traceOf(browser: Browser, route: string, username: string) {
  const fetches = vi.spyOn(globalThis, "fetch");
  const { status, headers, setCookies, body } = await browser.call(route, { username });
  const calls = fetches.mock.calls.map(([url, init]) => ({ url: String(url), body: String(init?.body ?? "") }));
  fetches.mockRestore();
  const seen = {
    status,
    headers: [...headers.keys()],
    cookies: setCookies.map((cookie) => cookie.length),
    body: JSON.stringify(body).length,
    calls: calls.map(({ url, body }) => (url + body).replace(/(subjects\/|"subject":")[^/"]+/, "$1")),
  };
  return { seen, calls, body };
}
