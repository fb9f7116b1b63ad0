// What the backend tells the page.
import type { Outcome, SessionStats } from "flame-auth/server";

export interface Profile {
  name: string;
  faces: number;
  consented_at: string;
}

export interface Status {
  /** Null unless this browser is logged in. */
  profile: Profile | null;
  can_cheat: boolean;
}

/** Never the result's `subject` or `reason`, which would tell an unknown name from a wrong face. */
export type Finished = {
  outcome: Outcome;
  stats: SessionStats | null;
};
