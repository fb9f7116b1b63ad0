// Everything that this service asks of the gateway.
import { randomUUID } from "node:crypto";
import {
  FlameClient,
  FlameError,
  type Device,
  type DeviceSettings,
  type Session,
  type SessionResult,
  type Terminal,
} from "flame-auth/server";
import { CheatSwitch } from "./cheat.js";
import type { Settings } from "./settings.js";

const COLLECTION = "demo";

/** For `catch`: turns these refusals into `undefined`. */
function allow(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!(error instanceof FlameError && codes.includes(error.code))) throw error;
  };
}

export class Faces {
  private constructor(
    private readonly flame: FlameClient,
    /** Only `flame dev` has one. */
    readonly cheatSwitch: CheatSwitch | undefined,
    public deviceMode: DeviceSettings["mode"] | undefined,
  ) {}

  static async connect({ gateway, liveness }: Pick<Settings, "gateway" | "liveness">): Promise<Faces> {
    const flame = new FlameClient(gateway);
    // A kiosk needs each face to have one owner.
    await flame
      .createCollection({ id: COLLECTION, preset: "sface", unique: true, devices: { mode: "required" } })
      .catch(allow("collection_exists"));
    const { devices } = await flame.updateCollection(COLLECTION, { liveness });
    return new Faces(flame, await CheatSwitch.find(gateway), devices?.mode);
  }

  async setDeviceMode(mode: DeviceSettings["mode"]): Promise<void> {
    await this.flame.updateCollection(COLLECTION, { devices: { mode } });
    this.deviceMode = mode;
  }

  /** Registers the device along with the face. */
  openEnrolment(subject: string, visitor: string): Promise<Session> {
    return this.flame.createSession(COLLECTION, { kind: "enroll", subject, visitor });
  }

  /** With `conceal`, a name that has no account looks like somebody else's. */
  openLogin(subject: string | undefined, address: string): Promise<Session> {
    // Where no stranger can guess, a budget for the address would only let a neighbour make the owner wait.
    const visitor = this.deviceMode === "optional" ? address : undefined;
    return this.flame.createSession(COLLECTION, {
      kind: "verify",
      subject: subject ?? randomUUID(),
      conceal: true,
      visitor,
    });
  }

  /** Only after another proof, here a one-time link. On a face alone, `add_device` would let a photo in. */
  openDeviceLogin(subject: string): Promise<Session> {
    return this.flame.createSession(COLLECTION, { kind: "verify", subject, add_device: true });
  }

  /** Only a terminal can run it. */
  openSearch(visitor: string): Promise<Session> {
    return this.flame.createSession(COLLECTION, { kind: "identify", visitor });
  }

  redeem(sessionId: string): Promise<SessionResult> {
    return this.flame.redeem(sessionId);
  }

  async count(subject: string): Promise<number> {
    return (await this.flame.getSubject(COLLECTION, subject).catch(allow("subject_not_found")))?.templates ?? 0;
  }

  /** Also erases the subject's devices, and stops its enrolments under way. */
  async erase(subject: string): Promise<void> {
    await this.flame.deleteSubject(COLLECTION, subject).catch(allow("subject_not_found"));
  }

  async unlock(subject: string): Promise<void> {
    await this.flame.unlockSubject(COLLECTION, subject).catch(allow("subject_not_found"));
  }

  async devices(subject: string): Promise<Device[]> {
    return (await this.flame.listDevices(COLLECTION, subject).catch(allow("subject_not_found")))?.devices ?? [];
  }

  async removeDevice(subject: string, device: string): Promise<void> {
    await this.flame.deleteDevice(COLLECTION, subject, device).catch(allow("device_not_found"));
  }

  async terminals(): Promise<Terminal[]> {
    const all: Terminal[] = [];
    let cursor: string | null = null;
    do {
      const page = await this.flame.listTerminals(COLLECTION, { cursor });
      all.push(...page.terminals);
      cursor = page.next_cursor;
    } while (cursor);
    return all;
  }

  async terminalWith(publicKey: string): Promise<Terminal | undefined> {
    return (await this.terminals()).find((terminal) => terminal.public_key === publicKey);
  }

  async addTerminal(publicKey: string): Promise<void> {
    await this.flame
      .createTerminal(COLLECTION, { name: `Kiosk ${randomUUID()}`, public_key: publicKey })
      .catch(allow("terminal_exists"));
  }

  async removeTerminal(terminal: string): Promise<void> {
    await this.flame.deleteTerminal(COLLECTION, terminal).catch(allow("terminal_not_found"));
  }
}
