import type { DeviceKey, Embedding } from "flame-auth";
import type { FlameClient, NewSession, SessionResult } from "flame-auth/server";
import { expect } from "vitest";
import { near, vectorOf } from "../../flame-wasm/test/support/vectors.js";
import type { Version } from "./versions.js";

export const COSINE = { dim: 128, metric: "cosine", threshold: 0.8 } as const;

/** The face that a subject enrols with. */
export function faceOf(subject: string): Float32Array {
  return vectorOf(Buffer.from(subject).reduce((seed, byte) => (31 * seed + byte) % 1_000_003, 0));
}

/** An application's backend and its page, both on one version of the SDK. */
export class Backend {
  readonly client: FlameClient;

  constructor(
    readonly sdk: Version,
    readonly url: string,
    readonly apiKey: string,
    readonly deviceKey?: DeviceKey,
  ) {
    this.client = new sdk.FlameClient({ url, apiKey, onWarning: () => {} });
  }

  /** The same application, used on this device. */
  on(deviceKey: DeviceKey): Backend {
    return new Backend(this.sdk, this.url, this.apiKey, deviceKey);
  }

  async run(collection: string, request: NewSession, face: Embedding): Promise<SessionResult> {
    const session = await this.client.createSession(collection, request);
    await this.sdk.submit(session.client_token, face, { deviceKey: this.deviceKey });
    return this.client.redeem(session.id);
  }

  /** Gives the new template's id. */
  async enrol(collection: string, subject: string, face = faceOf(subject)): Promise<string> {
    const result = await this.run(collection, { kind: "enroll", subject }, face);
    expect(result).toMatchObject({
      outcome: "enrolled",
      kind: "enroll",
      collection,
      subject,
      template: expect.any(String),
    });
    return result.template!;
  }

  /** Costs the subject one failure. */
  async expectImpostorRejected(
    collection: string,
    subject: string,
    kind: "verify" | "authenticate" = "verify",
  ): Promise<void> {
    expect(await this.run(collection, { kind, subject }, faceOf("a stranger"))).toMatchObject({
      outcome: "rejected",
      kind,
      subject,
      reason: null,
    });
  }

  /** In every kind of login, a stranger is rejected and the subject is accepted. */
  async expectLogins(collection: string, subject: string): Promise<void> {
    const face = near(faceOf(subject));
    for (const kind of ["verify", "authenticate"] as const) {
      await this.expectImpostorRejected(collection, subject, kind);
      expect(await this.run(collection, { kind, subject }, face)).toMatchObject({ outcome: "accepted", kind, subject });
    }
    expect(await this.run(collection, { kind: "identify", k: 3 }, face)).toMatchObject({
      outcome: "accepted",
      subject,
      matches: [{ subject }],
    });
    await this.expectUnknown(collection, faceOf("a stranger"));
  }

  async expectUnknown(collection: string, face: Embedding): Promise<void> {
    expect(await this.run(collection, { kind: "identify" }, face)).toMatchObject({
      outcome: "rejected",
      subject: null,
      matches: [],
    });
  }

  /** In a `unique` collection, nobody else can enrol with this subject's face. */
  async expectDuplicateRefused(collection: string, subject: string): Promise<void> {
    const result = await this.run(collection, { kind: "enroll", subject: "a double" }, near(faceOf(subject)));
    expect(result).toMatchObject({ outcome: "duplicate", template: null });
  }
}

/** Matches the `FlameError` of any version. */
export function refusal(code: string, status: number): object {
  return { name: "FlameError", code, status };
}
