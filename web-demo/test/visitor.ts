// One browser, as the demo's backend and the gateway see it: cookies, a device key and an address.
import { devicePublicKey, FlameError, submit, type DeviceKey } from "flame-auth";
import { near, vectorOf } from "../../flame-wasm/test/support/vectors.js";

let faces = 0;
let visitors = 0;

/** Long enough that the preset's `center` does not make two of them alike. */
export const newFace = () => vectorOf(++faces).map((value) => 100 * value);
export const again = (face: Float32Array) => near(face.map((value) => value / 100)).map((value) => 100 * value);

/** What the page's elements do at the handler. Anything else is a route under /api. */
const HANDLER_ROUTES: Record<string, string> = {
  "sign-up": "enroll",
  "add-face": "enroll",
  "log-in": "login",
  "add-device": "join",
  "make-link": "link",
  "remove-device": "remove",
  "ask-for-code": "code",
  "use-code": "recover",
  confirm: "confirm",
  devices: "devices",
  finish: "finish",
};

interface Form {
  name?: unknown;
  consent?: unknown;
  cheat?: boolean;
  [field: string]: unknown;
}

export const linkIn = ({ url }: { url: string }) => ({ link: url.split("#flame-link=")[1] });

export class Visitor {
  cookies = new Map<string, string>();
  /** The handler's name for the last attempt. A kiosk's has none. */
  lastAttempt: string | undefined;
  /** Sent as a proxy would, and never connected to. */
  address = `2001:db8:${++visitors}::1`;
  key: Promise<DeviceKey> = crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, [
    "sign",
    "verify",
  ]);

  constructor(readonly url: string) {}

  /** The same device, with no cookie. */
  afresh(): Visitor {
    return Object.assign(new Visitor(this.url), { key: this.key });
  }

  async publicKey(): Promise<string> {
    return devicePublicKey({ deviceKey: await this.key });
  }

  async call(route: string, form?: Form) {
    const path = route in HANDLER_ROUTES ? `face/${HANDLER_ROUTES[route]}` : `api/${route}`;
    return this.#fetch(path, form);
  }

  finish() {
    return this.#fetch(this.lastAttempt ? "face/finish" : "api/finish", { attempt: this.lastAttempt });
  }

  async #fetch(path: string, form?: Form) {
    const { name, consent, cheat = false, ...rest } = form ?? {};
    const cookie = [...this.cookies.values(), `flame-demo-cheat=${cheat}`].join("; ");
    const response = await fetch(`${this.url}/${path}`, {
      method: form ? "POST" : "GET",
      headers: { "content-type": "application/json", origin: this.url, cookie, "x-forwarded-for": this.address },
      body: form && JSON.stringify({ ...rest, username: name, consent: consent === true ? "on" : consent }),
    });
    for (const line of response.headers.getSetCookie()) this.cookies.set(line.split("=")[0], line.split(";")[0]);
    return { status: response.status, headers: response.headers, body: await response.json() };
  }

  async upload(route: string, body: object, face: Float32Array) {
    const begun = await this.call(route, { public_key: await this.publicKey(), ...body });
    if (begun.status !== 200) throw new FlameError(begun.body.code, begun.body.detail);
    this.lastAttempt = begun.body.attempt;
    await submit(begun.body.client_token, face, { deviceKey: await this.key });
    return begun;
  }

  /** The outcome, or the code of whatever stopped it. */
  async attempt(route: string, body: object, face: Float32Array): Promise<string> {
    try {
      await this.upload(route, body, face);
    } catch (error) {
      if (error instanceof FlameError) return error.code;
      throw error;
    }
    const { outcome, code } = (await this.finish()).body;
    return outcome ?? code;
  }

  async profile() {
    return (await this.call("status")).body.profile;
  }

  async name(): Promise<string | undefined> {
    return (await this.profile())?.name;
  }

  async devices(): Promise<{ id: string; current: boolean }[]> {
    return (await this.call("devices")).body.devices;
  }

  async makeLink(): Promise<{ link: string }> {
    return linkIn((await this.call("make-link", {})).body);
  }
}
