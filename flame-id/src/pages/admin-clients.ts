// The administrator's pages about clients.
import { linesOf } from "../input.js";
import { Problem } from "../problem.js";
import {
  addClient,
  changeClient,
  clientById,
  listClients,
  removeClient,
  renewSecret,
  type Client,
  type ClientDetails,
  type Credentials,
} from "../store/clients.js";
import { forAdmins } from "../web/guards.js";
import { html, type Html } from "../web/html.js";
import { action, checkbox, input, lines, orAgain, toCopy, type Page } from "../web/layout.js";
import { field, type UserVisit } from "../web/visit.js";

function typedDetails(visit: UserVisit): ClientDetails {
  return {
    name: field(visit, "name"),
    redirectUris: linesOf(field(visit, "redirect_uris")),
    logoutUris: linesOf(field(visit, "logout_uris")),
    backchannelUri: field(visit, "backchannel_uri").trim() || undefined,
    groups: linesOf(field(visit, "groups")),
    isFaceOnly: visit.form.has("face_only"),
  };
}

function detailFields(details: ClientDetails): Html {
  return html`${input("Name", "name", details.name, html`required maxlength="100" autocomplete="off"`)}
  ${lines("Redirect URIs, one on each line", "redirect_uris", details.redirectUris)}
  ${lines("Where a logout may return to (optional)", "logout_uris", details.logoutUris)}
  ${input("Back-channel logout URI (optional)", "backchannel_uri", details.backchannelUri ?? "", html`type="url"`)}
  ${lines("Groups that may use it (empty for everyone)", "groups", details.groups)}
  ${checkbox("Refuse logins by one-time code", "face_only", details.isFaceOnly)}`;
}

async function clientsPage({ db }: UserVisit): Promise<Page> {
  const rows = (await listClients(db.sql)).map(
    ({ id, name, redirectUris }) =>
      html`<li>
        <span><a href="/admin/clients/${id}">${name}</a></span
        ><small>${redirectUris[0]}</small>
      </li>`,
  );
  return {
    title: "Clients",
    isInside: true,
    body: html`<p><a class="button primary" href="/admin/clients/new">Add a client</a></p>
      <section>
        ${
          rows.length > 0
            ? html`<ul class="rows">
                ${rows}
              </ul>`
            : html`<p>No app can ask for logins yet.</p>`
        }
      </section>`,
  };
}

function newClientPage(visit: UserVisit): Page {
  const isPublic = checkbox(
    "Public: it runs in a browser or on a phone, and has no secret",
    "public",
    visit.form.has("public"),
  );
  const body = html`<section>
    <form method="post">${detailFields(typedDetails(visit))} ${isPublic}<button class="primary">Add</button></form>
  </section>`;
  return { title: "Add a client", isInside: true, body };
}

function forTheApp({ settings }: UserVisit, { client_id, client_secret }: Credentials): Html {
  return html`<section>
    ${toCopy("Issuer", settings.issuer)} ${toCopy("Discovery", `${settings.issuer}/.well-known/openid-configuration`)}
    ${toCopy("Client ID", client_id)} ${client_secret && toCopy("Client secret", client_secret)}
  </section>`;
}

function credentialsPage(visit: UserVisit, credentials: Credentials): Page {
  return {
    title: "Give these to the app",
    isInside: true,
    notice: credentials.client_secret && "Copy the secret now. It is not shown again.",
    body: html`${forTheApp(visit, credentials)}
      <p><a href="/admin/clients">Back to the clients</a></p>`,
  };
}

async function add(visit: UserVisit): Promise<Page> {
  const { db, form, user } = visit;
  return credentialsPage(
    visit,
    await db.transaction((sql) => addClient(sql, typedDetails(visit), form.has("public"), user.id)),
  );
}

async function namedClient({ db }: UserVisit, id: string): Promise<Client> {
  const client = await clientById(db.sql, id);
  if (!client) throw new Problem("There is no such client.", 404);
  return client;
}

async function clientPage(visit: UserVisit, id: string): Promise<Page> {
  const client = await namedClient(visit, id);
  const path = `/admin/clients/${id}`;
  const details = visit.form.has("name") ? typedDetails(visit) : client;
  return {
    title: client.name,
    isInside: true,
    body: html`${forTheApp(visit, { client_id: id })}
      <section>
        <form method="post" action="${path}">${detailFields(details)}<button class="primary">Save</button></form>
      </section>
      <section>
        ${client.secretHash && action(`${path}/secret`, "Make a new secret", "The old one stops working at once.", "danger")}
        <form method="post" action="${path}/remove" class="action">
          ${checkbox("End its tokens, and forget it for good.", "sure", false, html`required`)}
          <button class="danger">Remove</button>
        </form>
      </section>`,
  };
}

async function save(visit: UserVisit, id: string): Promise<Page> {
  await namedClient(visit, id);
  await visit.db.transaction((sql) => changeClient(sql, id, typedDetails(visit), visit.user.id));
  return { ...(await clientPage(visit, id)), notice: "Saved." };
}

async function renew(visit: UserVisit, id: string): Promise<Page> {
  const client = await namedClient(visit, id);
  return credentialsPage(visit, await visit.db.transaction((sql) => renewSecret(sql, client, visit.user.id)));
}

async function remove(visit: UserVisit, id: string): Promise<Page> {
  const client = await namedClient(visit, id);
  await visit.db.transaction((sql) => removeClient(sql, client, visit.user.id));
  return { ...(await clientsPage(visit)), notice: `${client.name} is removed.` };
}

export const CLIENT_ROUTES = forAdmins({
  "GET /admin/clients": clientsPage,
  "GET /admin/clients/new": newClientPage,
  "POST /admin/clients/new": (visit) =>
    orAgain(
      () => add(visit),
      () => newClientPage(visit),
    ),
  "GET /admin/clients/*": clientPage,
  "POST /admin/clients/*": (visit, id) =>
    orAgain(
      () => save(visit, id),
      () => clientPage(visit, id),
    ),
  "POST /admin/clients/*/secret": renew,
  "POST /admin/clients/*/remove": remove,
});
