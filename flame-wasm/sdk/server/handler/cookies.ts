// One request's sealed cookies, and the changes to them that its answer carries.
import { encodeBase64Url } from "../../base64.js";
import { LIFE_SECONDS, randomBytes, type Opened, type Purpose, type Sealed, type Sealer } from "./seal.js";

/** More than a browser ever holds. It bounds the decryptions, and the guesses at a code, that one request can ask for. */
const MOST_OPENED = 12;

export type Held<P extends Purpose> = Opened<P> & { id: string };

export function newCookieId(): string {
  return encodeBase64Url(randomBytes(9).buffer);
}

export class CookieJar {
  /** Values of `Set-Cookie`. */
  readonly changes: string[] = [];
  readonly #received = new Map<string, string>();
  readonly #sealer: Sealer;
  readonly #isSecure: boolean;

  constructor(header: string | null | undefined, sealer: Sealer, origin: string) {
    this.#sealer = sealer;
    this.#isSecure = origin.startsWith("https:");
    for (const pair of (header ?? "").split(";")) {
      const [, name, value] = /^ ?([\w.-]+)=([\w-]+)$/.exec(pair) ?? [];
      if (name) this.#received.set(name, value);
    }
  }

  async get<P extends Purpose>(purpose: P, id = ""): Promise<Sealed[P] | undefined> {
    return (await this.#open(purpose, id))?.value;
  }

  /** The live cookies of a purpose, oldest first. */
  async all<P extends Purpose>(purpose: P): Promise<Held<P>[]> {
    const prefix = `${this.#name(purpose, "")}.`;
    const names = [...this.#received.keys()].filter((name) => name.startsWith(prefix)).slice(-MOST_OPENED);
    const held = await Promise.all(names.map((name) => this.#open(purpose, name.slice(prefix.length))));
    return held.filter((each) => each !== undefined).sort((a, b) => a.expires - b.expires);
  }

  async set<P extends Purpose>(purpose: P, value: Sealed[P], { id = "", padding = 0 } = {}): Promise<void> {
    this.#write(this.#name(purpose, id), await this.#sealer.seal(purpose, value, padding), LIFE_SECONDS[purpose]);
  }

  clear(purpose: Purpose, id = ""): void {
    const name = this.#name(purpose, id);
    if (this.#received.has(name)) this.#write(name, "", 0);
  }

  async #open<P extends Purpose>(purpose: P, id: string): Promise<Held<P> | undefined> {
    const opened = await this.#sealer.open(purpose, this.#received.get(this.#name(purpose, id)) ?? "");
    return opened && { ...opened, id };
  }

  /** `__Host-` keeps a neighbouring subdomain from planting one. */
  #name(purpose: Purpose, id: string): string {
    return `${this.#isSecure ? "__Host-" : ""}flame-${purpose}${id && `.${id}`}`;
  }

  #write(name: string, value: string, seconds: number): void {
    const secure = this.#isSecure ? "; Secure" : "";
    // Next.js drops a Max-Age of 0 when it merges in cookies of its own.
    const life = seconds > 0 ? `Max-Age=${seconds}` : `Max-Age=0; Expires=${new Date(0).toUTCString()}`;
    this.changes.push(`${name}=${value}; ${life}; Path=/; HttpOnly; SameSite=Lax${secure}`);
  }
}
