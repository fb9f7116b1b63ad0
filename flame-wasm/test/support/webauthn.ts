// Chromium's virtual authenticator, and a second opinion on its answers from @simplewebauthn/server.
import { createHash } from "node:crypto";
import {
  verifyAuthenticationResponse,
  verifyRegistrationResponse,
  type WebAuthnCredential,
} from "@simplewebauthn/server";
import { isoCBOR } from "@simplewebauthn/server/helpers";
import type { Tab } from "./sdk-page.js";

export type ClaimBody = Tab["claims"][number];

export async function addAuthenticator({ page }: Tab) {
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("WebAuthn.enable");
  const options = {
    protocol: "ctap2",
    transport: "internal",
    hasResidentKey: true,
    hasUserVerification: true,
    isUserVerified: true,
  } as const;
  const { authenticatorId } = await devtools.send("WebAuthn.addVirtualAuthenticator", { options });
  const passkeys = async () => (await devtools.send("WebAuthn.getCredentials", { authenticatorId })).credentials;
  return {
    passkeys,
    spoil: (bits: { isBogusSignature?: boolean; isBadUP?: boolean }) =>
      devtools.send("WebAuthn.setResponseOverrideBits", { authenticatorId, ...bits }),
    setVerified: (isUserVerified: boolean) =>
      devtools.send("WebAuthn.setUserVerified", { authenticatorId, isUserVerified }),
    setPresent: (enabled: boolean) =>
      devtools.send("WebAuthn.setAutomaticPresenceSimulation", { authenticatorId, enabled }),
    async setBackup(backupEligibility: boolean, backupState: boolean) {
      for (const { credentialId } of await passkeys()) {
        await devtools.send("WebAuthn.setCredentialProperties", {
          authenticatorId,
          credentialId,
          backupEligibility,
          backupState,
        });
      }
    },
  };
}

export function sha256(data: string | Buffer): Buffer {
  return createHash("sha256").update(data).digest();
}

export function challengeOf(token: string, claimId: string): string {
  return sha256(`FLAME 1 device\n${token}\n${claimId}`).toString("base64url");
}

/** Checks a passkey's creation as the library does, and gives its verdict on later assertions. */
export async function secondOpinion(origin: string, rpId: string, token: string, creation: ClaimBody) {
  const common = (token: string, { claim_id, device }: ClaimBody) => ({
    expected: {
      expectedChallenge: challengeOf(token, claim_id),
      expectedOrigin: origin,
      expectedRPID: rpId,
      requireUserVerification: false,
    },
    envelope: {
      id: device!.credential_id,
      rawId: device!.credential_id,
      type: "public-key" as const,
      clientExtensionResults: {},
    },
  });

  async function register(): Promise<WebAuthnCredential> {
    const { expected, envelope } = common(token, creation);
    const { client_data, authenticator_data } = creation.device!;
    const authData = new Uint8Array(Buffer.from(authenticator_data, "base64url"));
    const attestation = isoCBOR.encode(new Map(Object.entries({ fmt: "none", attStmt: new Map(), authData })));
    const response = { clientDataJSON: client_data, attestationObject: Buffer.from(attestation).toString("base64url") };
    const { registrationInfo } = await verifyRegistrationResponse({ ...expected, response: { ...envelope, response } });
    // A synced passkey's counter means nothing, and 0 turns its check off.
    return { ...registrationInfo!.credential, counter: 0 };
  }

  const credential = await register();
  return async (token: string, claim: ClaimBody): Promise<boolean> => {
    const { expected, envelope } = common(token, claim);
    const { client_data, authenticator_data, signature } = claim.device!;
    const response = { clientDataJSON: client_data, authenticatorData: authenticator_data, signature };
    return verifyAuthenticationResponse({ ...expected, credential, response: { ...envelope, response } }).then(
      ({ verified }) => verified,
      () => false,
    );
  };
}
