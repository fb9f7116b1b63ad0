// `FlameClient` in Cloudflare's runtime for Workers.
import { submit } from "flame-auth";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { freePort } from "./support/flame.js";
import { flameError } from "./support/network.js";
import { COLLECTION, useService } from "./support/service.js";
import { vectorOf } from "./support/vectors.js";
import { listen } from "./support/web.js";
import { COMPATIBILITY_DATES, startWorker } from "./support/workerd.js";

const service = useService();

const WORKER = `
  import { FlameClient } from "./server.js";
  export default {
    async fetch(request) {
      const { options, method, args } = await request.json();
      try {
        return Response.json({ value: await new FlameClient(options)[method](...args) });
      } catch ({ name, code, message }) {
        return Response.json({ error: { name, code, message } });
      }
    },
  };`;

describe.for(COMPATIBILITY_DATES)("with the compatibility date %s", (date) => {
  let url: string;
  let stop: () => Promise<void>;

  beforeAll(async () => {
    const port = await freePort();
    url = `http://127.0.0.1:${port}`;
    stop = await startWorker(WORKER, date, port);
  });
  afterAll(() => stop?.());

  async function call(gateway: string, method: string, ...args: unknown[]) {
    const options = { url: gateway, apiKey: service.servers.apiKey };
    const { value, error } = await (
      await fetch(url, { method: "POST", body: JSON.stringify({ options, method, args }) })
    ).json();
    if (error) throw Object.assign(new Error(), error);
    return value;
  }

  test("it enrols, logs in, reads and erases", async () => {
    const gateway = service.servers.url;
    expect(await call(gateway, "ready")).toBe(true);
    for (const [kind, outcome] of [
      ["enroll", "enrolled"],
      ["verify", "accepted"],
    ]) {
      const { id, client_token } = await call(gateway, "createSession", COLLECTION, { kind, subject: "ada" });
      await submit(client_token, vectorOf(1));
      expect(await call(gateway, "redeem", id)).toMatchObject({ outcome });
    }
    expect(await call(gateway, "listSubjects", COLLECTION, { limit: 1 })).toMatchObject({
      subjects: [{ subject: "ada" }],
    });
    await call(gateway, "deleteSubject", COLLECTION, "ada");
    await expect(call(gateway, "getSubject", COLLECTION, "ada")).rejects.toMatchObject(flameError("subject_not_found"));
  });

  test.for([301, 302, 303, 307, 308])("it does not follow a %i with the key", async (status) => {
    const paths: string[] = [];
    const redirector = await listen((request, response) => {
      paths.push(request.url!);
      response.writeHead(status, { location: "/elsewhere" }).end();
    });
    onTestFinished(redirector.close);
    await expect(call(redirector.url, "listCollections")).rejects.toMatchObject(
      flameError("network_error", { message: expect.stringContaining("redirect") }),
    );
    expect(paths).toEqual(["/v1/collections"]);
  });
});
