// One-time links that add a device. A link is the proof that `add_device` needs beside the face.
import { randomBytes } from "node:crypto";
import type { Link } from "../answers.js";

const MINUTES = 10;

interface Issued {
  account: string;
  expires: number;
  isTaken: boolean;
}

/** Kept in memory, so a restart ends every link. */
export class Links {
  readonly #byCode = new Map<string, Issued>();

  /** Replaces the account's earlier link. */
  issue(account: string): Link {
    this.revoke(account);
    const code = randomBytes(24).toString("base64url");
    this.#byCode.set(code, { account, expires: Date.now() + MINUTES * 60_000, isTaken: false });
    return { code, minutes: MINUTES };
  }

  /** Gives the link's account. Only the first browser to ask may ask again, as it must after a poor picture. */
  take(code: string, takenByThisBrowser: string | undefined): string | undefined {
    const link = this.#byCode.get(code);
    if (!link || link.expires < Date.now()) return undefined;
    if (link.isTaken && code !== takenByThisBrowser) return undefined;
    link.isTaken = true;
    return link.account;
  }

  revoke(account: string): void {
    for (const [code, link] of this.#byCode) {
      if (link.account === account) this.#byCode.delete(code);
    }
  }
}
