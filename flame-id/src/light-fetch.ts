// Requests to the gateway. Node's own `fetch` takes several times the processor's time.
import { request as requestHttp } from "node:http";
import { request as requestHttps } from "node:https";
import type { Fetch } from "flame-auth/server";

/** It follows no redirect, and keeps its connections open. */
export const lightFetch: Fetch = (url, { method, headers, body, signal }) =>
  new Promise((resolve, reject) => {
    const request = /^https:/i.test(url) ? requestHttps : requestHttp;
    const sent = request(url, { method, headers, signal }, (answer) => {
      let text = "";
      answer.setEncoding("utf8").on("data", (chunk) => (text += chunk));
      answer.on("error", reject).on("end", () =>
        resolve({
          status: answer.statusCode!,
          headers: { get: (name) => answer.headers[name]?.toString() ?? null },
          text: async () => text,
        }),
      );
    });
    sent.on("error", reject).end(body);
  });
