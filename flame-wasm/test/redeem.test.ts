// A redeem whose answer is lost between the gateway and the backend.
import { request as forward, type ServerResponse } from "node:http";
import { submit } from "flame-auth";
import { FlameClient } from "flame-auth/server";
import { expect, onTestFinished, test } from "vitest";
import { flameError } from "./support/network.js";
import { COLLECTION, useService } from "./support/service.js";
import { vectorOf } from "./support/vectors.js";
import { listen } from "./support/web.js";

type Loss = (response: ServerResponse) => void;

const service = useService();
const LOSSES: Record<string, Loss> = {
  "closes the connection": (response) => response.destroy(),
  "cuts the body short": (response) =>
    response.writeHead(200, { "content-length": 100 }).write('{"outcome"', () => response.destroy()),
  "answers 502": (response) => response.writeHead(502).end("Bad Gateway"),
};

/** Delivers every request to the gateway, and loses the first `times` answers. */
async function lossyProxy(lose: Loss, times: number) {
  const keys: unknown[] = [];
  const proxy = await listen((request, response) => {
    const isLost = keys.push(request.headers["idempotency-key"]) <= times;
    const upstream = forward(
      service.servers.url + request.url,
      { method: request.method, headers: request.headers },
      (answer) => {
        if (isLost) answer.resume().on("end", () => lose(response));
        else answer.pipe(response.writeHead(answer.statusCode!, answer.headers));
      },
    );
    request.pipe(upstream);
  });
  onTestFinished(proxy.close);
  return { keys, client: new FlameClient({ url: proxy.url, apiKey: service.servers.apiKey }) };
}

async function submitted() {
  const { id, token } = await service.open();
  await submit(token, vectorOf(1));
  return id;
}

test.for(Object.entries(LOSSES))(
  "when a proxy %s, the same call gets the result and no other does",
  async ([, lose]) => {
    const { client, keys } = await lossyProxy(lose, 1);
    const id = await submitted();
    expect(await client.redeem(id)).toMatchObject({ outcome: "enrolled" });
    await expect(client.redeem(id)).rejects.toMatchObject(flameError("already_redeemed"));
    expect(keys).toEqual([expect.any(String), keys[0], expect.not.stringContaining(String(keys[0]))]);
  },
);

test("it gives up after four tries", async () => {
  const { client, keys } = await lossyProxy(LOSSES["closes the connection"], Infinity);
  await expect(client.redeem(await submitted())).rejects.toMatchObject(flameError("network_error"));
  expect(keys).toHaveLength(4);
});

test("a call that is not safe to repeat is sent once", async () => {
  const { client, keys } = await lossyProxy(LOSSES["answers 502"], 1);
  await expect(client.createSession(COLLECTION, { kind: "enroll", subject: "ada" })).rejects.toMatchObject(
    flameError("unavailable"),
  );
  expect(keys).toEqual([undefined]);
});
