// Stands where your table of users would be.
import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";

export interface Account {
  /** The subject at the gateway, which so never learns a name. */
  id: string;
  name: string;
  consentedAt: string;
  /** False from the start of a sign-up until its owner is first logged in. */
  confirmed: boolean;
  /** Only an account of release 0.1, until its first login on a device of its own. */
  awaitsDevice?: true;
}

function read(file: string): Account[] {
  if (!existsSync(file)) return [];
  try {
    return [...(JSON.parse(readFileSync(file, "utf8")) as { accounts: Account[] }).accounts];
  } catch (cause) {
    throw new Error(`${file} is not a list of accounts: ${(cause as Error).message}`, { cause });
  }
}

const comparable = (name: string): string => name.normalize("NFKC").toLowerCase();

export class Accounts {
  readonly #file: string;
  #all: Account[];

  constructor(file: string) {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    this.#file = file;
    this.#all = read(file);
  }

  withId(id: string | null | undefined): Account | undefined {
    return this.#all.find((account) => account.id === id);
  }

  named(name: string): Account | undefined {
    return this.#all.find((account) => comparable(account.name) === comparable(name));
  }

  confirmed(): Account[] {
    return this.#all.filter(({ confirmed }) => confirmed);
  }

  unconfirmed(): Account[] {
    return this.#all.filter(({ confirmed }) => !confirmed);
  }

  add(name: string): Account {
    const account = { id: randomUUID(), name, consentedAt: new Date().toISOString(), confirmed: false };
    this.#save([...this.#all, account]);
    return account;
  }

  confirm(account: Account): Account {
    return account.confirmed ? account : this.#replace({ ...account, confirmed: true });
  }

  markWithoutDevice(account: Account): void {
    this.#replace({ ...account, awaitsDevice: true });
  }

  markWithDevice(account: Account): void {
    if (account.awaitsDevice) this.#replace({ ...account, awaitsDevice: undefined });
  }

  remove({ id }: Account): void {
    this.#save(this.#all.filter((account) => account.id !== id));
  }

  #replace(changed: Account): Account {
    this.#save(this.#all.map((account) => (account.id === changed.id ? changed : account)));
    return changed;
  }

  /** Written beside the file and then renamed, so a crash leaves the old list or the new one. */
  #save(accounts: Account[]): void {
    const draft = `${this.#file}.new`;
    writeFileSync(draft, `${JSON.stringify({ accounts }, null, 2)}\n`, { mode: 0o600, flush: true });
    renameSync(draft, this.#file);
    this.#all = accounts;
  }
}
