// A browser at the level of HTTP. Its face is a vector, and its device is a key pair.
import { request, type IncomingHttpHeaders } from "node:http";
import { FlameError, submit } from "../../../dist/index.js";
import { vectorOf } from "../../../flame-wasm/test/support/vectors.js";

/** Long enough that the preset takes it for an embedding of its model. */
const faceOf = (seed: number) => vectorOf(seed).map((value) => 3 * value);
export const FACE = faceOf(1);
export const OTHER_FACE = faceOf(2);

export interface Reply {
  status: number;
  headers: IncomingHttpHeaders;
  text: string;
  url: URL;
}

export function send(
  url: URL,
  headers: Record<string, string>,
  body?: string,
  method = body === undefined ? "GET" : "POST",
) {
  return new Promise<Reply>((resolve, reject) => {
    const sent = request(url, { method, headers }, (response) => {
      let text = "";
      response.setEncoding("utf8").on("data", (chunk) => (text += chunk));
      response.on("error", reject);
      response.on("end", () => resolve({ status: response.statusCode!, headers: response.headers, text, url }));
    });
    sent.on("error", reject).end(body);
  });
}

export const FORM = { "content-type": "application/x-www-form-urlencoded" };

export class Agent {
  cookies = new Map<string, string>();
  headers: Record<string, string>;
  send = send;
  key = crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign", "verify"]);

  /** `server` picks where each request for the issuer goes, as a proxy would. */
  constructor(
    readonly issuer: string,
    readonly server = () => issuer,
  ) {
    this.headers = { origin: issuer, accept: "text/html" };
  }

  async once(path: string, body?: string, headers = {}): Promise<Reply> {
    const url = new URL(path, this.issuer);
    const cookie = [...this.cookies].map((pair) => pair.join("=")).join("; ");
    const reply = await this.send(
      new URL(this.server() + url.pathname + url.search),
      { cookie, ...this.headers, ...headers },
      body,
    );
    for (const line of reply.headers["set-cookie"] ?? []) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line)!;
      if (value) this.cookies.set(name, value);
      else this.cookies.delete(name);
    }
    return { ...reply, url };
  }

  /** Follows redirects. One that leaves the issuer is not followed, and becomes the reply's `url`. */
  async go(path: string, form?: Record<string, string>): Promise<Reply> {
    const reply = await (form ? this.once(path, String(new URLSearchParams(form)), FORM) : this.once(path));
    if (!reply.headers.location) return reply;
    const url = new URL(reply.headers.location, this.issuer);
    return url.origin === this.issuer && !url.hash ? this.go(url.href) : { ...reply, url };
  }

  async call(route: string, body?: object) {
    return JSON.parse(
      (await this.once(`/face/${route}`, JSON.stringify(body), { "content-type": "application/json" })).text,
    );
  }

  async begin(route: string, body = {}) {
    const { code, client_token, attempt, parties } = await this.call(route, body);
    if (code) throw new FlameError(code, code);
    return {
      upload: async (face = FACE) => submit(client_token, face, { deviceKey: await this.key, parties }),
      finish: () => this.call("finish", { attempt }),
    };
  }

  /** The outcome, or the code of whatever stopped it. */
  async attempt(route: string, body = {}, face = FACE): Promise<string> {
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

  logIn = (username: string, face = FACE) => this.attempt("login", { username }, face);

  async isLoggedIn(): Promise<boolean> {
    return (await this.once("/account")).status === 200;
  }
}

/** Where the login page's element goes after a success. */
export const successUrl = ({ text }: Reply): string => /success-url="([^"]+)"/.exec(text)![1];

/** The values that a page offers to copy. */
export const copyable = ({ text }: Reply): string[] =>
  [...text.matchAll(/class="copy">([^<]+)/g)].map((match) => match[1]);
