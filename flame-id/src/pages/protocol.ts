// The pages that the library asks for.
import type { ErrorOut } from "oidc-provider";
import { html } from "../web/html.js";
import type { Page } from "../web/layout.js";

export function logoutPage(xsrf: string): Page {
  return {
    title: "Log out?",
    body: html`<p>This ends your login here, and tells the apps that you used it for.</p>
      <form method="post" action="/session/end/confirm">
        <input type="hidden" name="xsrf" value="${xsrf}" />
        <input type="hidden" name="logout" value="yes" />
        <button class="primary" autofocus>Log out</button>
      </form>
      <p><a href="/account">Stay logged in</a></p>`,
  };
}

export function loggedOutPage(): Page {
  return { title: "You are logged out", body: html`<p><a href="/login">Log in again</a></p>` };
}

export function expiredPage(): Page {
  const body = html`<p>
    It is finished, or too old, or this browser blocks cookies. Go back to the app, and log in from there.
  </p>`;
  return { title: "This login is over", status: 400, body };
}

export function protocolErrorPage(route: string | undefined, { error, error_description }: ErrorOut): Page {
  if (route === "resume" && error === "invalid_request") return expiredPage();
  return {
    title: "The app's request was refused",
    problem: error_description ?? error,
    body: html`<p>Tell the app's administrator. The error's code is <code>${error}</code>.</p>
      ${route?.startsWith("end_session") && html`<p><a href="/session/end">Log out anyway</a></p>`}`,
  };
}
