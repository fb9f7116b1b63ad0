// What this service asks of the gateway, besides what the handler does.
import { randomUUID } from "node:crypto";
import {
  FlameClient,
  FlameError,
  type Device,
  type NewCollection,
  type Session,
  type SessionResult,
  type Terminal,
} from "flame-auth/server";
import { CheatSwitch } from "./cheat.js";
import type { Settings } from "./settings.js";

/** A kiosk needs each face to have one owner. */
export const FACE_ALONE: NewCollection = { id: "demo", preset: "sface-2", unique: true, devices: { mode: "required" } };

/** For `catch`: turns these refusals into `undefined`. */
function allow(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!(error instanceof FlameError && codes.includes(error.code))) throw error;
  };
}

export class Faces {
  private constructor(
    private readonly flame: FlameClient,
    readonly collection: string,
    /** Only `flame dev` has one. */
    readonly cheatSwitch: CheatSwitch | undefined,
  ) {}

  static async connect({ gateway, liveness }: Settings, collection: NewCollection): Promise<Faces> {
    const flame = new FlameClient(gateway);
    await flame.createCollection(collection).catch(allow("collection_exists"));
    await flame.updateCollection(collection.id, { liveness });
    return new Faces(flame, collection.id, await CheatSwitch.find(gateway));
  }

  async requiresDevices(): Promise<boolean> {
    return (await this.flame.getCollection(this.collection)).devices?.mode === "required";
  }

  async requireDevices(): Promise<void> {
    await this.flame.updateCollection(this.collection, { devices: { mode: "required" } });
  }

  /** Only a terminal can run it. */
  openSearch(visitor: string): Promise<Session> {
    return this.flame.createSession(this.collection, { kind: "identify", visitor });
  }

  redeem(sessionId: string): Promise<SessionResult> {
    return this.flame.redeem(sessionId);
  }

  async count(subject: string): Promise<number> {
    return (await this.flame.getSubject(this.collection, subject).catch(allow("subject_not_found")))?.templates ?? 0;
  }

  /** Also erases the subject's devices, and stops its enrolments under way. */
  async erase(subject: string): Promise<void> {
    await this.flame.deleteSubject(this.collection, subject).catch(allow("subject_not_found"));
  }

  async unlock(subject: string): Promise<void> {
    await this.flame.unlockSubject(this.collection, subject).catch(allow("subject_not_found"));
  }

  async devices(subject: string): Promise<Device[]> {
    return (await this.flame.listDevices(this.collection, subject).catch(allow("subject_not_found")))?.devices ?? [];
  }

  async terminals(): Promise<Terminal[]> {
    const all: Terminal[] = [];
    let cursor: string | null = null;
    do {
      const page = await this.flame.listTerminals(this.collection, { cursor });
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
      .createTerminal(this.collection, { name: `Kiosk ${randomUUID()}`, public_key: publicKey })
      .catch(allow("terminal_exists"));
  }

  async removeTerminal(terminal: string): Promise<void> {
    await this.flame.deleteTerminal(this.collection, terminal).catch(allow("terminal_not_found"));
  }
}
