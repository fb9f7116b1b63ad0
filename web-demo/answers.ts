// What the backend tells the page.
import type { Outcome, SessionResult, SessionStats } from "flame-auth/server";

export interface Profile {
  name: string;
  faces: number;
  consented_at: string;
  /** A login at a kiosk may not see the devices, or change anything. */
  at_kiosk: boolean;
}

export interface Status {
  /** Null unless this browser is logged in. */
  profile: Profile | null;
  can_cheat: boolean;
}

/** What the panel shows of this browser's last result, beyond what the handler tells a page. */
export interface Details {
  outcome: Outcome;
  must_wait: boolean;
  device: NonNullable<SessionResult["device"]>["kind"];
  stats: SessionStats | null;
}

export interface KioskStatus {
  is_kiosk: boolean;
}
