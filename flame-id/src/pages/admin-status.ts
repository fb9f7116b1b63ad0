// The audit log, and whether the three servers are well.
import { askHealth, type Health } from "../gateway.js";
import { entriesBefore } from "../store/audit.js";
import { SCHEMA_VERSION } from "../store/schema.js";
import { PAGE_SIZE } from "../store/users.js";
import { forAdmins } from "../web/guards.js";
import { html } from "../web/html.js";
import { entryList, type Page } from "../web/layout.js";
import type { UserVisit } from "../web/visit.js";

async function auditPage({ db, url }: UserVisit): Promise<Page> {
  const before = /^\d{1,15}$/.exec(url.searchParams.get("before") ?? "")?.[0] ?? Number.MAX_SAFE_INTEGER;
  const entries = await entriesBefore(db.sql, Number(before));
  const older =
    entries.length === PAGE_SIZE && html`<p><a href="/admin/audit?before=${entries.at(-1)!.id}">Older</a></p>`;
  return { title: "Audit log", isInside: true, body: html`<section>${entryList(entries, true)} ${older}</section>` };
}

/** The gateway names only the first party that it has trouble with. */
function statesOf({ isGatewayUp, problem }: Health): Record<string, string> {
  const blamed = isGatewayUp ? (/party ?([01])/i.exec(problem ?? "")?.[1] ?? "gateway") : "gateway";
  const stateOf = (role: string): string => {
    if (problem === undefined) return "Well";
    if (role === blamed) return "Not well";
    return role === "gateway" ? "Well" : "Not known";
  };
  return { Gateway: stateOf("gateway"), "Party 0": stateOf("0"), "Party 1": stateOf("1") };
}

async function serversPage(visit: UserVisit): Promise<Page> {
  const { flame, collection, db, settings } = visit;
  const health = (visit.health = await askHealth(visit));
  const found = health.isGatewayUp ? await flame.getCollection(collection).catch((error: Error) => error) : undefined;
  const [refusal, stored] = found instanceof Error ? [found.message] : [undefined, found];
  const [{ count }] = await db.sql<{ count: number }>("SELECT COUNT(*) AS count FROM logouts WHERE tries > 0");
  const rows = Object.entries(statesOf(health)).map(
    ([name, state]) =>
      html`<dt>${name}</dt>
        <dd class="${state === "Well" ? "well" : "unwell"}">${state}</dd>`,
  );
  return {
    title: "Servers",
    isInside: true,
    problem: refusal,
    body: html`<section>
        <h2>FLAME</h2>
        <dl>
          ${rows}
          ${
            health.problem &&
            html`<dt>Cause</dt>
              <dd>${health.problem}</dd>`
          }
          ${
            stored &&
            html`<dt>Stored faces</dt>
              <dd>${stored.templates}</dd>`
          }
        </dl>
        ${stored?.warnings.map((warning) => html`<p class="problem">${warning}</p>`)}
      </section>
      <section>
        <h2>This service</h2>
        <dl>
          <dt>Database</dt>
          <dd>${db.kind === "sqlite" ? "SQLite" : "PostgreSQL"}, schema ${SCHEMA_VERSION}</dd>
          <dt>Mail</dt>
          <dd>${settings.mail?.server.host ?? "None"}</dd>
          <dt>Sign-up</dt>
          <dd>${settings.isSignUpOpen ? "Open" : "By invitation"}</dd>
          <dt>Parties</dt>
          <dd>${settings.parties?.join(" and ") ?? "Whichever the gateway names"}</dd>
          <dt>Late logouts</dt>
          <dd>${count}</dd>
          <dt>Your address</dt>
          <dd>${visit.address}. If that is your proxy's, set FLAME_ID_PROXIES.</dd>
        </dl>
      </section>`,
  };
}

export const STATUS_ROUTES = forAdmins({ "GET /admin/audit": auditPage, "GET /admin/servers": serversPage });
