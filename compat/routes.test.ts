// Whatever a release's OpenAPI document let a client send or expect, today's does too.
import { expect, test } from "vitest";
import { parentOf, type Field, type Fields } from "../flame-wasm/test/support/fields.js";
import { fetchOperations } from "../flame-wasm/test/support/openapi.js";
import { COSINE } from "./support/backend.js";
import { startSite } from "./support/site.js";
import { RELEASED, TODAY } from "./support/versions.js";

function missing(wanted: string[], found: string[]): string[] {
  return wanted.filter((value) => !found.includes(value));
}

function lostVariants(old: Field, today: Field): string[] {
  return old.variants && today.variants
    ? missing(old.variants, today.variants).map((variant) => `has lost "${variant}"`)
    : [];
}

function requestBreaks(old: Field, today: Field): string[] {
  const tighter = Object.entries(today.bounds ?? {}).filter(([keyword, bound]) => {
    const before = old.bounds?.[keyword];
    return before === undefined || (keyword.startsWith("min") ? bound > before : bound < before);
  });
  return [
    ...missing(old.types, today.types).map((type) => `no longer takes ${type}`),
    ...lostVariants(old, today),
    ...(today.variants && !old.variants ? ["no longer takes any string"] : []),
    ...(today.required && !old.required ? ["is now required"] : []),
    ...tighter.map(([keyword]) => `has a tighter ${keyword}`),
  ];
}

function answerBreaks(old: Field, today: Field): string[] {
  return [
    ...missing(today.types, old.types).map((type) => `may now be ${type}`),
    ...lostVariants(old, today),
    ...(old.required && !today.required ? ["may now be absent"] : []),
  ];
}

function compare(old: Fields, today: Fields, breaks: (old: Field, today: Field) => string[]): string[] {
  return [...old].flatMap(([path, field]) => {
    const current = today.get(path);
    return (current ? breaks(field, current) : ["is gone"]).map((change) => `${path} ${change}`);
  });
}

function compareRequests(old: Fields, today: Fields): string[] {
  const demanded = [...today].filter(
    ([path, { required }]) => required && !old.has(path) && (path === "$" || old.has(parentOf(path))),
  );
  return [...compare(old, today, requestBreaks), ...demanded.map(([path]) => `${path} is new and required`)];
}

test.for(RELEASED)("the routes, parameters, fields and error codes of $name remain", async (release, context) => {
  const oldOperations = await fetchOperations((await startSite(context, release)).gateway.url);
  const operations = await fetchOperations((await startSite(context, TODAY)).gateway.url);
  expect(oldOperations.get("POST /v1/sessions/{}/redeem")?.responses.get("200")?.has("$.matches[].subject")).toBe(true);
  expect(missing([...oldOperations.keys()], [...operations.keys()]), "routes that are gone").toEqual([]);

  for (const [route, old] of oldOperations) {
    const today = operations.get(route)!;
    // Generated clients name their methods by it.
    expect.soft(today.id, route).toBe(old.id);
    expect.soft(compareRequests(old.query, today.query), `the query of ${route}`).toEqual([]);
    expect.soft(compareRequests(old.request, today.request), `the body of ${route}`).toEqual([]);
    for (const [status, fields] of old.responses) {
      const answer = today.responses.get(status);
      expect
        .soft(answer ? compare(fields, answer, answerBreaks) : ["is gone"], `the ${status} of ${route}`)
        .toEqual([]);
    }
  }
});

function namesOfMetrics(text: string): string[] {
  return text.match(/^# TYPE .+/gm) ?? [];
}

test.for(RELEASED)("every role keeps the health route and the metrics of $name", async (release, context) => {
  const site = await startSite(context, release);
  const app = site.backend(release);
  await app.client.createCollection({ id: "staff", ...COSINE });
  const observe = async () => {
    const names: string[] = [];
    for (const { name, url } of site.roles) {
      expect((await fetch(`${url}/healthz`)).status).toBe(200);
      const metrics = await fetch(`${url}/metrics`, { headers: { authorization: `Bearer ${site.apiKey}` } });
      names.push(...namesOfMetrics(await metrics.text()).map((metric) => `${name}: ${metric}`));
    }
    return names;
  };

  // These appear with the first session, and a role may count it after its result is out.
  const counters = [
    "gateway: # TYPE flame_sessions counter",
    ...["party0", "party1"].map((name) => `${name}: # TYPE flame_party_sessions counter`),
  ];
  await app.enrol("staff", "u1");
  await expect.poll(observe).toEqual(expect.arrayContaining(counters));
  const old = await observe();
  expect(old).toContain("gateway: # TYPE flame_pairs_ready gauge");

  await site.upgrade();
  await app.enrol("staff", "u1");
  await expect.poll(async () => missing(old, await observe())).toEqual([]);
});
