// Who may use a route.
import { Problem } from "../problem.js";
import { html } from "./html.js";
import type { Page } from "./layout.js";
import type { Route, UserVisit, Visit } from "./visit.js";

/** Only a path of ours, so that no link can send a user elsewhere. */
export function nextPath(given: string | null): string {
  return given && /^\/(account|admin|auth)(\/[\w-]+)*$/.test(given) ? given : "/account";
}

export function forUsers(route: Route<UserVisit>): Route {
  return (visit, part) => {
    const { login, req, url } = visit;
    if (!login) return { redirect: req.method === "POST" ? "/login" : `/login?next=${nextPath(url.pathname)}` };
    if (login.method === "invitation") return { redirect: "/enrol" };
    return route(visit as UserVisit, part);
  };
}

/** After the face login, the page's script sends the held form again. */
export function confirmPage({ user, form, url, req }: UserVisit): Page {
  const held = [...form].map(([name, value]) => html`<input type="hidden" name="${name}" value="${value}" />`);
  const isChange = req.method === "POST";
  return {
    title: "Confirm that it is you",
    status: 403,
    body: html`<p>This needs a face login of the last five minutes.</p>
      <form>
        <input type="hidden" name="username" value="${user.email}" />
        <flame-login api="/face" ${!isChange && html`success-url="${nextPath(url.pathname)}"`}></flame-login>
      </form>
      ${isChange && html`<form id="held" method="post" action="${url.pathname}">${held}</form>`}
      <p><a href="/account">Back to your account</a></p>`,
  };
}

export async function hasFreshFace({ face, user, req }: UserVisit): Promise<boolean> {
  return (await face.freshLogin(user.id, req)) !== null;
}

/** An administrator reads after any face login, and changes things only after a fresh one. */
export function forAdmins(routes: Record<string, Route<UserVisit>>): Record<string, Route<Visit>> {
  const guard = (route: Route<UserVisit>): Route =>
    forUsers(async (visit, part) => {
      if (!visit.user.is_admin) throw new Problem("This page is for administrators.", 403);
      const isProved = visit.login.method === "face" && (visit.req.method !== "POST" || (await hasFreshFace(visit)));
      return isProved ? route(visit, part) : confirmPage(visit);
    });
  return Object.fromEntries(Object.entries(routes).map(([name, route]) => [name, guard(route)]));
}
