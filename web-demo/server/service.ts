import type { Accounts } from "./accounts.js";
import type { Faces } from "./faces.js";
import type { Operator } from "./operator.js";

/** What the routes work with. */
export interface Service {
  /** Of its page, with a slash at each end. */
  path: string;
  accounts: Accounts;
  faces: Faces;
  operator: Operator;
}
