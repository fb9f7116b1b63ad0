// What the backend tells the page.
import type { Device, Outcome, SessionResult, SessionStats } from "flame-auth/server";

export interface Profile {
  name: string;
  faces: number;
  consented_at: string;
  /** Null after a login at a kiosk, which may not see or change them. */
  devices: (Device & { is_this: boolean })[] | null;
}

export interface Status {
  /** Null unless this browser is logged in. */
  profile: Profile | null;
  can_cheat: boolean;
}

/** Never the result's `subject` or `reason`, which would tell an unknown name from a wrong face. */
export type Finished = {
  outcome: Outcome;
  device: NonNullable<SessionResult["device"]>["kind"] | null;
  retry_at: string | null;
  stats: SessionStats | null;
};

export interface Link {
  code: string;
  minutes: number;
}

export interface KioskStatus {
  is_kiosk: boolean;
}
