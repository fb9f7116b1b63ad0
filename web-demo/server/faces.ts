// Everything that this service asks of the gateway.
import { submit } from "flame-auth";
import { FlameClient, FlameError, type Session, type SessionResult } from "flame-auth/server";
import { CheatSwitch } from "./cheat.js";
import type { Settings } from "./settings.js";

const COLLECTION = "demo";
/** A subject whose template is random numbers, so that no face matches it. */
const DECOY = "decoy";
const MAY_NOT_TRY = ["subject_not_found", "too_many_attempts", "subject_locked"];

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
  ) {}

  static async connect(gateway: Settings["gateway"]): Promise<Faces> {
    const flame = new FlameClient(gateway);
    // Logging in by face alone needs each face to have one owner.
    await flame.createCollection({ id: COLLECTION, preset: "sface", unique: true }).catch(allow("collection_exists"));
    const faces = new Faces(flame, await CheatSwitch.find(gateway));
    if ((await faces.count(DECOY)) === 0) await faces.#enrolDecoy();
    return faces;
  }

  openEnrolment(subject: string): Promise<Session> {
    return this.flame.createSession(COLLECTION, { kind: "enroll", subject });
  }

  openSearch(): Promise<Session> {
    return this.flame.createSession(COLLECTION, { kind: "identify" });
  }

  /**
   * A visitor must not learn who has an account. So where there is no subject, or it may not try
   * now, a real session runs against the decoy, and ends as a wrong face does.
   */
  async openLogin(subject: string | undefined): Promise<Session> {
    const own = subject && (await this.#openClaim(subject).catch(allow(...MAY_NOT_TRY)));
    const session = own || (await this.#openClaim(DECOY).catch(allow(...MAY_NOT_TRY)));
    if (session) return session;
    await this.flame.unlockSubject(COLLECTION, DECOY);
    return this.#openClaim(DECOY);
  }

  redeem(sessionId: string): Promise<SessionResult> {
    return this.flame.redeem(sessionId);
  }

  async count(subject: string): Promise<number> {
    return (await this.flame.getSubject(COLLECTION, subject).catch(allow("subject_not_found")))?.templates ?? 0;
  }

  /** Also stops the subject's enrolments under way. */
  async erase(subject: string): Promise<void> {
    await this.flame.deleteSubject(COLLECTION, subject).catch(allow("subject_not_found"));
  }

  /** Unlike `verify`, `authenticate` costs the same whoever is claimed, so its figures can be shown. */
  #openClaim(subject: string): Promise<Session> {
    return this.flame.createSession(COLLECTION, { kind: "authenticate", subject });
  }

  async #enrolDecoy(): Promise<void> {
    const { id, client_token } = await this.openEnrolment(DECOY);
    await submit(client_token, crypto.getRandomValues(new Int16Array(128)));
    const { outcome } = await this.redeem(id);
    if (outcome !== "enrolled") throw new Error(`Enrolling the decoy ended in ${outcome}.`);
  }
}
