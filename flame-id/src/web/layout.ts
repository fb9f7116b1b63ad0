// The frame of every page, and the pieces that several pages share.
import { Problem } from "../problem.js";
import type { Entry } from "../store/audit.js";
import { html, type Html } from "./html.js";
import type { Answer, Visit } from "./visit.js";

export interface Page {
  title: string;
  body: Html;
  status?: number;
  /** What was wrong with the form. */
  problem?: string;
  /** What was just done. */
  notice?: string;
  /** Whether it has the menu and the room for lists. */
  isInside?: boolean;
}

const ADMIN_MENU = {
  "/admin/users": "Users",
  "/admin/clients": "Clients",
  "/admin/audit": "Audit",
  "/admin/servers": "Servers",
};

function menu({ user, url }: Visit): Html {
  const places = Object.entries({ "/account": "Account", ...(user?.is_admin ? ADMIN_MENU : {}) });
  const links = places.map(
    ([path, name]) =>
      html`<a href="${path}" aria-current="${url.pathname.startsWith(path) ? "page" : "false"}">${name}</a>`,
  );
  return html`<form method="post" action="/logout"><button>Log out</button></form>
    ${links.length > 1 && html`<nav aria-label="Menu">${links}</nav>`}`;
}

export function render(visit: Visit, { title, body, problem, notice, isInside }: Page): string {
  const { settings, health, user } = visit;
  const outage = `Face login is not available now, because ${health.isGatewayUp ? "one of its servers" : "its gateway"} is down.`;
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta name="color-scheme" content="light dark" />
        <title>${title} · ${settings.host}</title>
        <link rel="icon" href="/flame/icon.svg" />
        <link rel="stylesheet" href="/flame/page.css" />
        <script type="module" src="/flame/page.js"></script>
        ${/<flame-/.test(body.markup) && html`<script type="module" src="/flame/flame-login.js"></script>`}
      </head>
      <body class="${isInside ? "wide" : "narrow"}">
        <header>
          <p class="brand"><img src="/flame/icon.svg" alt="" width="24" height="24" />${settings.host}</p>
          ${isInside && user && menu(visit)}
        </header>
        <main>
          <h1>${title}</h1>
          ${health.problem !== undefined && html`<p class="problem">${outage} Try again later.</p>`}
          ${problem && html`<p class="problem" role="alert">${problem}</p>`}
          ${notice && html`<p class="notice" role="status">${notice}</p>`} ${body}
        </main>
      </body>
    </html>`.markup;
}

/** Shows the form again with what was wrong, so that nothing typed is lost. */
export async function orAgain(work: () => Promise<Answer>, form: () => Page | Promise<Page>): Promise<Answer> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    return { ...(await form()), problem: error.message, status: error.status };
  }
}

export function input(label: string, name: string, value: string, attributes: Html = html``): Html {
  return html`<label>${label} <input name="${name}" value="${value}" ${attributes} /></label>`;
}

export function lines(label: string, name: string, values: string[]): Html {
  const text = values.join("\n");
  return html`<label>${label} <textarea name="${name}" rows="2" spellcheck="false">${text}</textarea></label>`;
}

export function checkbox(label: string, name: string, isChecked: boolean, attributes: Html = html``): Html {
  return html`<label class="check"
    ><input type="checkbox" name="${name}" ${isChecked && "checked"} ${attributes} />${label}</label
  >`;
}

/** A button that posts, beside what it does. */
export function action(path: string, label: string, explanation: string, style = ""): Html {
  return html`<form method="post" action="${path}" class="action">
    <p>${explanation}</p>
    <button class="${style}">${label}</button>
  </form>`;
}

export function toCopy(label: string, value: string): Html {
  return html`<dl>
    <dt>${label}</dt>
    <dd><code class="copy">${value}</code></dd>
  </dl>`;
}

/** The page's script turns it into the reader's own time. */
export function time(seconds: number): Html {
  const stamp = new Date(seconds * 1000).toISOString();
  return html`<time datetime="${stamp}">${stamp.slice(0, 16).replace("T", " ")} UTC</time>`;
}

export function entryList(entries: Entry[], namesPeople: boolean): Html {
  const people = ({ user_id, user_email, actor_id, actor_email }: Entry) => [
    user_id && ` · ${user_email ?? `erased user ${user_id}`}`,
    actor_id && ` · by ${actor_email ?? `erased user ${actor_id}`}`,
  ];
  const items = entries.map(
    (entry) =>
      html`<li>
        <span>${entry.event}${entry.detail && `: ${entry.detail}`}</span
        ><small>${time(entry.at)}${namesPeople && people(entry)}</small>
      </li>`,
  );
  return items.length > 0
    ? html`<ul class="rows">
        ${items}
      </ul>`
    : html`<p>Nothing yet.</p>`;
}
