// One browser, as the demo's backend and the gateway see it: a cookie, a device key and an address.
import { devicePublicKey, FlameError, submit, type DeviceKey } from "flame-auth";
import { expect } from "vitest";
import { near, vectorOf } from "../../flame-wasm/test/support/vectors.js";

let faces = 0;
let visitors = 0;

/** Long enough that the preset's `center` does not make two of them alike. */
export const newFace = () => vectorOf(++faces).map((value) => 100 * value);
export const again = (face: Float32Array) => near(face.map((value) => value / 100)).map((value) => 100 * value);

export class Visitor {
  cookie = "";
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

  async call(route: string, body?: object) {
    const headers = { "content-type": "application/json", cookie: this.cookie, "x-forwarded-for": this.address };
    const response = await fetch(`${this.url}/api/${route}`, {
      method: body ? "POST" : "GET",
      headers,
      body: JSON.stringify(body),
    });
    this.cookie = response.headers.get("set-cookie")?.split(";")[0] ?? this.cookie;
    return { status: response.status, headers: response.headers, body: await response.json() };
  }

  async upload(route: string, body: object, face: Float32Array) {
    const begun = await this.call(route, { public_key: await this.publicKey(), ...body });
    if (begun.status !== 200) throw new FlameError(begun.body.code, begun.body.detail);
    expect(begun.body).toEqual({ client_token: expect.any(String) });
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
    const { outcome, code } = (await this.call("finish", {})).body;
    return outcome ?? code;
  }

  async profile() {
    return (await this.call("status")).body.profile;
  }

  async name(): Promise<string | undefined> {
    return (await this.profile())?.name;
  }

  async makeLink(): Promise<{ link: string }> {
    return { link: (await this.call("make-link", {})).body.code };
  }
}
