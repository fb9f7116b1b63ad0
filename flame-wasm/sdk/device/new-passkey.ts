// Keeps failed attempts from leaving passkeys behind.
//
// An authenticator keeps one passkey for each user handle. So the browser notes the last one that it made for an
// account's name, and once that is dead, the next attempt overwrites it. Only two things prove a passkey dead: no
// upload left for its session, or the gateway says so. A refused login proves nothing.
import { encodeBase64Url } from "../base64.js";
import { ClientApi } from "../client-api.js";
import { FlameError } from "../errors.js";
import { readRecord } from "./storage.js";

const USER_HANDLE_BYTES = 32;

/** Null while a prompt has the handle. */
type Note = {
  handle: Uint8Array<ArrayBuffer>;
  id?: string;
  /** Set before the upload leaves. It is claimed by then, and of no use but to ask about the passkey. */
  token?: string;
} | null;

type Signalling = { signalUnknownCredential?: (passkey: { rpId: string; credentialId: string }) => Promise<void> };

/** Without an answer, the passkey may be alive. */
function gatewaySaysDead(token: string, signal = new AbortController().signal): Promise<boolean> {
  return new ClientApi(token, signal, () => {}).isPasskeyDead().catch(() => false);
}

export class NewPasskey {
  /** A fresh one, unless a dead passkey's can be used again. */
  handle = crypto.getRandomValues(new Uint8Array(USER_HANDLE_BYTES));
  private noteName = "";
  private id: string | undefined;
  private isNoted = false;
  private replaced: string | undefined;
  /** Settled once, by whichever of `markSent` and `abandon` comes first. */
  private isSent: Promise<boolean> | undefined;

  constructor(
    private readonly rpId: string,
    private readonly token: string,
  ) {}

  /** Before the prompt. `registered` are the ids that the subject is known to have. */
  async replaceDead(name: string, registered: string[], signal: AbortSignal): Promise<void> {
    const hash = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(`${this.rpId} ${name}`));
    this.noteName = `passkey ${encodeBase64Url(hash)}`;
    const last = await this.note().catch(() => null);
    if (!last || registered.includes(last.id!)) return;
    if (last.token && !(await gatewaySaysDead(last.token, signal))) return;
    // Another tab may have sent it meanwhile, or taken its handle.
    const isUnchanged = (note?: Note): boolean => !!note && note.id === last.id && note.token === last.token;
    const taken = await this.note((note) => (isUnchanged(note) ? null : undefined)).catch(() => null);
    if (!isUnchanged(taken)) return;
    this.handle = taken!.handle;
    this.replaced = last.id;
  }

  /** After the prompt. One that gave no `id` may still have made a passkey, so its handle is kept too. */
  async keep(id: string | undefined, signal: AbortSignal): Promise<void> {
    this.id = id;
    // Not before the prompt, since a browser takes one request at a time.
    this.signalDead(this.replaced);
    const isUsable = id && !signal.aborted;
    this.isNoted = await this.note((note) => (isUsable || !note ? { handle: this.handle, id } : undefined)).then(
      () => true,
      () => false,
    );
  }

  /** Before the upload, after which the passkey may be alive. Throws if it is gone, or the account would be shut. */
  async markSent(): Promise<void> {
    if (await (this.isSent ??= this.noteToken())) return;
    this.signalDead(this.id);
    throw new FlameError("passkey_cancelled", "This attempt's passkey was replaced or abandoned. Open a new session.");
  }

  /** When the session will not be used again. */
  async abandon(): Promise<void> {
    const isSent = await (this.isSent ??= Promise.resolve(false));
    if (!isSent || (await gatewaySaysDead(this.token))) this.signalDead(this.id);
  }

  private async noteToken(): Promise<boolean> {
    if (!this.isNoted) return true;
    const mark = (note?: Note) => (note && note.id === this.id ? { ...note, token: this.token } : undefined);
    return (await this.note(mark).catch(() => null))?.id === this.id;
  }

  /** A hint, which few browsers take. Nothing waits for it. */
  private signalDead(credentialId: string | undefined): void {
    if (!credentialId) return;
    const signal = async () =>
      (PublicKeyCredential as Signalling).signalUnknownCredential?.({ rpId: this.rpId, credentialId });
    signal().catch(() => {});
  }

  private note(change?: (note?: Note) => Note | undefined): Promise<Note | undefined> {
    return readRecord<Note>(this.noteName, change);
  }
}

/** By client token. */
export const newPasskeys = new Map<string, NewPasskey>();
