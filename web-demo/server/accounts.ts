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

  confirmedIds(): string[] {
    return this.#all.filter(({ confirmed }) => confirmed).map(({ id }) => id);
  }

  unconfirmed(): Account[] {
    return this.#all.filter(({ confirmed }) => !confirmed);
  }

  add(name: string): Account {
    const account = { id: randomUUID(), name, consentedAt: new Date().toISOString(), confirmed: false };
    this.#save([...this.#all, account]);
    return account;
  }

  confirm({ id, confirmed }: Account): void {
    if (!confirmed)
      this.#save(this.#all.map((account) => (account.id === id ? { ...account, confirmed: true } : account)));
  }

  remove({ id }: Account): void {
    this.#save(this.#all.filter((account) => account.id !== id));
  }

  /** Written beside the file and then renamed, so a crash leaves the old list or the new one. */
  #save(accounts: Account[]): void {
    const draft = `${this.#file}.new`;
    writeFileSync(draft, `${JSON.stringify({ accounts }, null, 2)}\n`, { mode: 0o600, flush: true });
    renameSync(draft, this.#file);
    this.#all = accounts;
  }
}
