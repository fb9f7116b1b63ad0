import type { DeviceAction, SubmitOptions } from "../types.js";

/** What the session's description asks of the device. */
export interface DeviceRequest {
  action: DeviceAction;
  mode: "required" | "optional";
  /** What a new device must be. An older one may be of the other kind. */
  kind: "browser" | "passkey";
  rp_id: string | null;
  passkey_name: string | null;
  /** At an enrolment, the ids of the subject's passkeys. A gateway of release 0.2 gives none. */
  passkeys?: string[];
}

/** What a passkey's prompt needs of the call. */
export interface Prompting extends Pick<SubmitOptions, "askForClick"> {
  token: string;
  signal: AbortSignal;
}

/** The `device` of a claim. Bytes are in base64url. */
export type DeviceProof =
  | { type: "key"; public_key: string; signature: string }
  | {
      type: "passkey_creation";
      credential_id: string;
      public_key: string;
      client_data: string;
      authenticator_data: string;
    }
  | {
      type: "passkey_assertion";
      credential_id: string;
      client_data: string;
      authenticator_data: string;
      signature: string;
    };

/** What a device signs. */
export type Message = Uint8Array<ArrayBuffer>;
