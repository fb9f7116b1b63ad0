// A page that names its parties.
import { prepare, submit, type SubmitOptions } from "flame-auth";
import { expect, onTestFinished, test } from "vitest";
import { FACE, newAccount } from "./support/account.js";
import { flameError, watchNetwork } from "./support/network.js";
import { useService } from "./support/service.js";
import { listen } from "./support/web.js";

const service = useService();
const named = () => [...service.servers.partyUrls] as [string, string];

/** Has the gateway's answer to a claim name these origins. */
function nameInClaim(network: ReturnType<typeof watchNetwork>, origins: string[]) {
  network.fault = ({ step }, deliver) =>
    step !== "claim"
      ? undefined
      : deliver().then(async (answer) => {
          const grant = await answer.json();
          origins.forEach((origin, index) => (grant.parties[index].url = `${origin}/v1/upload?${index}`));
          return Response.json(grant);
        });
}

test("takes them in either order, and in any spelling of an origin", async () => {
  const [first, second] = named();
  for (const parties of [named(), [`${second}/`, first.toUpperCase()]] as const) {
    const { token, outcome } = await service.open();
    await submit(token, FACE, { parties });
    expect(await outcome()).toBe("enrolled");
  }
});

test("uploads nothing if the gateway names itself, another scheme, or one party twice", async () => {
  const [first, second] = named();
  const network = watchNetwork();
  for (const origins of [
    [first, service.servers.url],
    [service.servers.url, second],
    [first, second.replace("http:", "https:")],
    [first, first],
  ]) {
    const { token } = await service.open();
    nameInClaim(network, origins);
    await expect(submit(token, FACE, { parties: named() })).rejects.toMatchObject(
      flameError("party_mismatch", { message: expect.stringContaining(origins[1]) }),
    );
  }
  expect(network.of("upload")).toEqual([]);
});

test("prepare refuses other parties, and submit does not rely on what prepare saw", async () => {
  const account = await newAccount(service.client, { devices: { mode: "required" } });
  const { token } = await account.open({ kind: "enroll" });
  await prepare(token, { parties: named() });
  const network = watchNetwork();
  nameInClaim(network, [named()[0], service.servers.url]);
  await expect(prepare(token, { parties: named() })).rejects.toMatchObject(flameError("party_mismatch"));
  await expect(submit(token, FACE, { parties: named() })).rejects.toMatchObject(flameError("party_mismatch"));
  expect(network.of("upload")).toEqual([]);
});

test("a named party's redirect is not followed", async () => {
  const paths: string[] = [];
  const redirecting = await listen((request, response) => {
    paths.push(request.url!);
    response.writeHead(307, { location: "/elsewhere" }).end();
  });
  onTestFinished(() => redirecting.close());
  const parties = [named()[0], redirecting.url] as const;
  const { token } = await service.open();
  nameInClaim(watchNetwork(), [...parties]);
  await expect(submit(token, FACE, { parties })).rejects.toMatchObject(flameError("network_error"));
  expect(new Set(paths)).toEqual(new Set(["/v1/upload?1"]));
});

test("a call that names parties does not join one that does not", async () => {
  const { token } = await service.open();
  const running = submit(token, FACE);
  await expect(submit(token, FACE, { parties: named() })).rejects.toMatchObject(flameError("invalid_argument"));
  await running;
});

test("anything but two different origins is refused before a request", async () => {
  const [first, second] = named();
  const { token } = await service.open();
  const network = watchNetwork();
  for (const parties of [
    null,
    "",
    `${first} ${second}`,
    [],
    [first],
    [first, undefined],
    [first, `${first}/`],
    [first, second, service.servers.url],
    [first, `${second}/v1/upload`],
    [first, "party1.example"],
  ]) {
    for (const call of [
      prepare(token, { parties } as SubmitOptions),
      submit(token, FACE, { parties } as SubmitOptions),
    ])
      await expect(call, JSON.stringify(parties)).rejects.toMatchObject(flameError("invalid_argument"));
  }
  expect(network.sent).toEqual([]);
});
