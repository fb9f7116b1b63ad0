// What the SDK makes of bad arguments, and of servers that are not what they should be.
import type { ServerResponse } from "node:http";
import { inspect } from "node:util";
import { FlameError, prepare, submit } from "flame-auth";
import { FlameClient, FlameError as ServerFlameError } from "flame-auth/server";
import { describe, expect, onTestFinished, test } from "vitest";
import { flameError } from "./support/network.js";
import { listen } from "./support/web.js";

const tokenFor = (url: string, version = 1) => `flame${version}.${Buffer.from(url).toString("base64url")}.c2VjcmV0`;
const SESSION = { version: 1, kind: "enroll", dim: 2, metric: "cosine" };

type Answer = (response: ServerResponse) => void;
const json =
  (body: object, status = 200, headers = {}): Answer =>
  (response) =>
    response.writeHead(status, headers).end(JSON.stringify(body));
const html: Answer = (response) => response.end("<!doctype html><title>My app</title>");

/** A server that answers a ceremony correctly, except where `answers` says otherwise. */
async function standIn(answers: Record<string, Answer>) {
  const paths: string[] = [];
  const server = await listen((request, response) => {
    paths.push(request.url!);
    const parties = [0, 1].map((party) => ({ url: `${server.url}/${party}/upload`, ticket: "ticket" }));
    const usual = {
      session: json(SESSION),
      claim: json({ mask_seed: "A".repeat(22), parties }),
      upload: json({}, 204),
    };
    const step = request.url!.split("/").at(-1) as keyof typeof usual;
    (answers[step] ?? usual[step] ?? html)(response);
  });
  onTestFinished(server.close);
  return { paths, url: server.url, token: tokenFor(server.url) };
}

describe("submit", () => {
  test.each([
    undefined,
    null,
    { client_token: "x" },
    "",
    "flame1.abc",
    "flame1.@.x",
    tokenFor("not a url"),
    tokenFor("ftp://127.0.0.1"),
  ])("refuses the token %j", async (token) => {
    await expect(submit(token as string, [1, 2])).rejects.toMatchObject(flameError("invalid_token"));
  });

  test("refuses a token of a later version", async () => {
    const { url } = await standIn({});
    await expect(submit(tokenFor(url, 2), [1, 2])).rejects.toMatchObject(flameError("unsupported_version"));
  });

  test.each([{ timeoutMs: 0 }, { timeoutMs: NaN }, { timeoutMs: "5" }, { signal: new AbortController() }])(
    "refuses the options %j",
    async (options) => {
      const { token } = await standIn({});
      await expect(submit(token, [1, 2], options as object)).rejects.toMatchObject(flameError("invalid_argument"));
    },
  );

  test("takes a token with a line ending, and no time limit", async () => {
    const { token, paths } = await standIn({});
    await submit(`${token}\n`, [1, 2], { timeoutMs: Infinity });
    expect(paths).toHaveLength(4);
  });

  test("and prepare work with a description that has nothing about devices, as in release 0.1", async () => {
    const { token, paths } = await standIn({});
    expect(await prepare(token)).toEqual({ kind: "enroll", liveness: null, device: null });
    await submit(token, [1, 2]);
    expect(paths).toHaveLength(4);
  });

  test.each<[string, Record<string, Answer>, string]>([
    ["a web page for a gateway", { session: html }, "invalid_response"],
    ["a web page for a party", { upload: html }, "invalid_response"],
    ["a later version", { session: json({ version: 4 }) }, "unsupported_version"],
    ["version 3 without parts", { session: json({ ...SESSION, version: 3 }) }, "invalid_response"],
    ["version 2 without directions", { session: json({ ...SESSION, version: 2 }) }, "invalid_response"],
    ["a short direction", { session: json({ ...SESSION, version: 2, directions: [[1]] }) }, "invalid_response"],
    ["an unknown metric", { session: json({ ...SESSION, metric: "manhattan" }) }, "invalid_response"],
    ["unusable settings", { session: json({ ...SESSION, metric: "euclidean" }) }, "invalid_response"],
    [
      "an unknown kind of device",
      { session: json({ ...SESSION, device: { action: "prove", mode: "required", kind: "badge" } }) },
      "unsupported_version",
    ],
    ["an unknown check of liveness", { session: json({ ...SESSION, liveness: "blink" }) }, "unsupported_version"],
    ["a claim with no parties", { claim: json({ mask_seed: "A".repeat(22), parties: [] }) }, "invalid_response"],
    ["an expired token", { claim: json({ code: "token_expired", detail: "Too late." }, 410) }, "token_expired"],
  ])("reports %s", async (_, answers, code) => {
    const { token } = await standIn(answers);
    await expect(submit(token, [1, 2])).rejects.toMatchObject(flameError(code));
  });

  test("does not wait out a long Retry-After", async () => {
    const { token, paths } = await standIn({ session: json({ code: "overloaded" }, 503, { "retry-after": "60" }) });
    await expect(submit(token, [1, 2])).rejects.toMatchObject(
      flameError("overloaded", { status: 503, retryAfter: 60 }),
    );
    expect(paths).toHaveLength(1);
  });

  test("never follows a redirect with an upload", async () => {
    const { token, paths } = await standIn({ upload: json({}, 307, { location: "/elsewhere" }) });
    await expect(submit(token, [1, 2])).rejects.toMatchObject(flameError("network_error"));
    expect(paths).not.toContain("/elsewhere");
  });
});

describe("FlameClient", () => {
  test("refuses a missing address or key, and never shows the key", async () => {
    const { url } = await standIn({});
    for (const options of [
      undefined,
      { apiKey: "k" },
      { url: "localhost:8700", apiKey: "k" },
      { url },
      { url, apiKey: "sec\nret" },
    ]) {
      expect(() => new FlameClient(options as never)).toThrow(
        expect.objectContaining(flameError("invalid_argument", { message: expect.not.stringContaining("sec") })),
      );
    }
    expect(inspect(new FlameClient({ url, apiKey: "secret" }), { showHidden: true })).not.toContain("secret");
  });

  test("keeps ids inside their path segment, under the gateway's prefix", async () => {
    const { url, paths } = await standIn({ redeem: json({}) });
    const client = new FlameClient({ url: `${url}/flame/`, apiKey: "k" });
    for (const id of ["", ".", "..", undefined, "\ud800"])
      await expect(client.redeem(id as string)).rejects.toMatchObject(flameError("invalid_argument"));
    await client.redeem("../a?b#c");
    expect(paths).toEqual(["/flame/v1/sessions/..%2Fa%3Fb%23c/redeem"]);
  });

  test("never follows a redirect with the key", async () => {
    const { url, paths } = await standIn({ collections: json({}, 307, { location: "/elsewhere" }) });
    await expect(new FlameClient({ url, apiKey: "k" }).listCollections()).rejects.toMatchObject(
      flameError("network_error"),
    );
    expect(paths).toEqual(["/v1/collections"]);
  });

  test("reports a web page, a silent server and a cancellation", async () => {
    const { url } = await standIn({ redeem: () => {} });
    const client = new FlameClient({ url, apiKey: "k" });
    await expect(client.getCollection("staff")).rejects.toMatchObject(flameError("invalid_response"));
    await expect(client.deleteSubject("staff", "ada")).rejects.toMatchObject(flameError("invalid_response"));
    await expect(client.redeem("id", { timeoutMs: 50 })).rejects.toMatchObject(flameError("timeout"));
    await expect(client.redeem("id", { signal: AbortSignal.timeout(50) })).rejects.toMatchObject(flameError("aborted"));
  });
});

test("instanceof FlameError holds across entries, and only for FlameErrors", () => {
  class Special extends FlameError {}
  expect(new ServerFlameError("timeout", "") instanceof FlameError).toBe(true);
  expect(new Error("") instanceof FlameError).toBe(false);
  expect(new Special("timeout", "") instanceof Special).toBe(true);
  expect(new FlameError("timeout", "") instanceof Special).toBe(false);
});
