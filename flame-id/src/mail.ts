// Mail is plain text, and holds nothing that a user or a stranger wrote.
import { networkOf } from "../../flame-wasm/sdk/server/handler/address.js";
import { isLoopback } from "./input.js";
import { hashOf } from "./secrets.js";
import type { Settings } from "./settings.js";
import type { Sql } from "./store/database.js";
import { DAY, now } from "./time.js";

const UNASKED = "If you did not ask for this, you need do nothing.";

/** Each gives a subject and paragraphs. */
const LETTERS = {
  invitation: (link: string) => [
    "Your invitation",
    "Open this link to set up your account:",
    link,
    "It works once, for a week.",
  ],
  signUp: (link: string) => ["Finish signing up", "Open this link to set up your account:", link, UNASKED],
  checkEmail: (link: string) => ["Confirm your address", "Open this link to confirm your address:", link, UNASKED],
  loginCode: (code: string) => [
    "Your code to log in",
    "This code logs you in once, within ten minutes:",
    code,
    `Give it to nobody. ${UNASKED}`,
  ],
  deviceCode: (code: string) => [
    "Your code to add a device",
    "Type this code into the browser that asked for it, within ten minutes:",
    code,
    `Give it to nobody. ${UNASKED}`,
  ],
  deviceAdded: (device: string) => [
    "A device was added",
    `This device can now log in to your account: ${device}.`,
    "If it is not yours, remove it on your account's page, or tell your administrator.",
  ],
};

/** How many mails a day one mailbox can get for each cause, counted across servers. */
const DAILY_LIMITS = { signUp: 3, strangers: 10, oneStranger: 4, owner: 10 };

/** Many spellings reach one mailbox. */
function mailboxOf(email: string): string {
  const [local, domain] = email.split("@");
  return `${local.replace(/\+.*|\./g, "")}@${domain}`;
}

/** Counts a mail, if one more may be sent. */
export async function mayMail(sql: Sql, email: string, cause: keyof typeof DAILY_LIMITS, asker = ""): Promise<boolean> {
  const [{ sent }] = await sql<{ sent: number }>(
    "INSERT INTO mail_counts VALUES (?, 1, ?) ON CONFLICT (hash) DO UPDATE SET sent = mail_counts.sent + 1 RETURNING sent",
    hashOf(`${cause} ${asker} ${mailboxOf(email)}`),
    now() + DAY,
  );
  return sent <= DAILY_LIMITS[cause];
}

/** What one address is refused is not counted against the others, so it cannot use up a user's mail. */
export async function mayMailForStranger(sql: Sql, email: string, address: string): Promise<boolean> {
  return (await mayMail(sql, email, "oneStranger", networkOf(address))) && mayMail(sql, email, "strangers");
}

export type Mailer = NonNullable<Awaited<ReturnType<typeof createMailer>>>;

export async function createMailer({ mail, host }: Settings) {
  if (!mail) return undefined;
  const url = new URL(mail.server);
  // Codes must not cross a network in the clear.
  if (url.protocol === "smtp:" && !isLoopback(url) && !url.searchParams.has("requireTLS"))
    url.searchParams.set("requireTLS", "true");
  for (const wait of ["connectionTimeout", "greetingTimeout", "socketTimeout"]) url.searchParams.set(wait, "15000");
  const { createTransport } = await import("nodemailer");
  const transport = createTransport(url.href);

  return {
    async send(to: string, letter: keyof typeof LETTERS, value: string): Promise<void> {
      const [subject, ...paragraphs] = LETTERS[letter](value);
      const text = `${paragraphs.join("\n\n")}\n`;
      await transport.sendMail({
        from: mail.from,
        to: { name: "", address: to },
        subject: `${host}: ${subject}`,
        text,
      });
    },
    check: () => transport.verify(),
  };
}
