// The demo's backend, called as its page calls it, with made-up embeddings for faces.
import { spawn } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { submit } from "flame-auth";
import type { Limits } from "flame-auth/server";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { flameBinary } from "../../scripts/lib/paths.js";
import { stopProcess } from "../../scripts/lib/processes.js";
import { visitorOf } from "../server/input.js";
import { readSettings } from "../server/settings.js";
import { startDemo, type Demo } from "./demo.js";
import { again, linkIn, newFace, Visitor } from "./visitor.js";

const OWNERS_ROUTES = ["add-face", "make-link", "remove-device", "delete-my-data"];

let demo: Demo;
beforeAll(async () => {
  demo = await startDemo();
});
afterAll(() => demo?.close());

const accounts = (): { id: string; name: string }[] => JSON.parse(readFileSync(demo.accountsFile, "utf8")).accounts;
const subjects = async () => (await demo.gateway.listSubjects("demo")).subjects.map(({ subject }) => subject);

const newVisitor = () => new Visitor(demo.url);

async function signUp(name: string) {
  const [owner, face] = [newVisitor(), newFace()];
  expect(await owner.attempt("sign-up", { name, consent: true }, face)).toBe("enrolled");
  return { owner, face, id: accounts().at(-1)!.id };
}

async function openKiosk() {
  const kiosk = newVisitor();
  expect(
    (await kiosk.call("open-kiosk", { code: demo.operatorCode(), public_key: await kiosk.publicKey() })).body,
  ).toEqual({ is_kiosk: true });
  return kiosk;
}

/** For this test only. */
async function limit(limits: Partial<Limits>) {
  const before = (await demo.gateway.getCollection("demo")).limits;
  onTestFinished(async () => void (await demo.gateway.updateCollection("demo", { limits: before })));
  await demo.gateway.updateCollection("demo", { limits });
}

describe("signing up", () => {
  test.each([undefined, false, "true"])("with consent %j opens nothing", async (consent) => {
    expect(await newVisitor().call("sign-up", { name: "unwilling", consent })).toMatchObject({
      status: 400,
      body: { code: "consent_needed" },
    });
  });

  test.each([null, "", "  ", "x".repeat(65), "a\u0000b", "\ud800", 7, ["a"]])("refuses the name %j", async (name) => {
    expect(await newVisitor().call("sign-up", { name, consent: true })).toMatchObject({
      status: 400,
      body: { code: "invalid_name" },
    });
    expect(await newVisitor().attempt("log-in", { name }, newFace())).toMatch(/name_required|device_not_recognised/);
  });

  test("keeps a name as typed, for one account however it is spelled, and from the gateway", async () => {
    const { owner, face, id } = await signUp(" Zoë  山田 ");
    expect(await owner.name()).toBe("Zoë 山田");
    expect(await newVisitor().call("sign-up", { name: "ZOE\u0308 山田", consent: true })).toMatchObject({
      status: 409,
      body: { code: "name_taken" },
    });
    expect(await owner.afresh().attempt("log-in", { name: "zoë 山田" }, again(face))).toBe("accepted");
    expect(await subjects()).toEqual([id]);
  });

  test("with a face that has an account logs nobody in, and frees the name", async () => {
    const { face } = await signUp("original");
    const visitor = newVisitor();
    expect(await visitor.attempt("sign-up", { name: "copy", consent: true }, again(face))).toBe("duplicate");
    expect(await visitor.name()).toBeUndefined();
    await signUp("copy");
  });

  test("holds the name for this browser, which may start over", async () => {
    const [visitor, face, form] = [newVisitor(), newFace(), { name: "hesitant", consent: true }];
    await visitor.upload("sign-up", form, face);
    expect((await newVisitor().call("sign-up", form)).status).toBe(409);
    expect(await visitor.attempt("sign-up", form, face)).toBe("enrolled");
    expect(accounts().filter(({ name }) => name === "hesitant")).toHaveLength(1);
  });

  test("and leaving before the end keeps no face for long", async () => {
    await newVisitor().upload("sign-up", { name: "gone", consent: true }, newFace());
    const { id } = accounts().at(-1)!;
    await expect.poll(subjects).toContain(id);
    const others = accounts()
      .slice(0, -1)
      .map(({ name }) => name);
    const aged = accounts().map((account) => ({
      ...account,
      consentedAt: new Date(Date.now() - 600_000).toISOString(),
    }));
    await demo.restartBackend(() => writeFileSync(demo.accountsFile, JSON.stringify({ accounts: aged })));
    expect(await subjects()).not.toContain(id);
    expect(accounts().map(({ name }) => name)).toEqual(others);
  });
});

describe("logging in", () => {
  test("takes the account's own face on its own device, and neither alone", async () => {
    const first = await signUp("first");
    const second = await signUp("second");
    const visitor = first.owner.afresh();
    expect(await visitor.attempt("log-in", { name: "first" }, second.face)).toBe("rejected");
    expect(await visitor.attempt("log-in", { name: "second" }, second.face)).toBe("device_not_recognised");
    expect(await visitor.attempt("log-in-by-face", {}, first.face)).toBe("device_not_recognised");
    expect(await visitor.name()).toBeUndefined();
    expect(await demo.gateway.getSubject("demo", second.id)).toMatchObject({ failures: 0 });
    expect(await visitor.attempt("log-in", { name: "first" }, again(first.face))).toBe("accepted");
    expect(await visitor.name()).toBe("first");
  });

  test("tells the owner's device of a wait, and a stranger nothing that an unknown name would not", async () => {
    const { owner, face } = await signUp("known");
    await limit({ delay_after: 1, delay_seconds: 3600 });
    async function seenByStranger(name: string) {
      const stranger = newVisitor();
      const begun = await stranger.call("log-in", { name });
      const token: string = begun.body.client_token;
      const described = await (
        await fetch(`${demo.flame.url}/v1/client/session`, { headers: { authorization: `Bearer ${token}` } })
      ).json();
      const refusal = await submit(token, face, { deviceKey: await stranger.key }).catch(({ code, message }) => ({
        code,
        message,
      }));
      const finished = await stranger.call("finish", begun.body);
      return {
        headers: [...begun.headers.keys()],
        token: token.length,
        session: { ...described, expires_at: null },
        refusal,
        finished: finished.body,
      };
    }

    const unknownName = await seenByStranger("unknown");
    expect(unknownName.refusal).toMatchObject({ code: "device_not_recognised" });
    expect(await seenByStranger("known")).toEqual(unknownName);
    expect(await owner.attempt("log-in", { name: "known" }, newFace())).toBe("rejected");
    expect(await seenByStranger("known")).toEqual(unknownName);

    await owner.upload("log-in", { name: "known" }, face);
    const { outcome, retry_at } = (await owner.finish()).body;
    expect([outcome, Math.round((Date.parse(retry_at) - Date.now()) / 600_000)]).toEqual(["rejected", 6]);
  });

  test("is not held up by a neighbour who has spent their address's budget on sign-ups", async () => {
    const { owner, face } = await signUp("neighboured");
    await limit({ miss_budget: 2 });
    const neighbour = Object.assign(newVisitor(), { address: owner.address });
    const form = { name: "prober", consent: true };
    for (const outcome of ["duplicate", "duplicate", "too_many_attempts"])
      expect(await neighbour.attempt("sign-up", form, face)).toBe(outcome);
    expect(Number((await neighbour.call("sign-up", form)).headers.get("retry-after"))).toBeGreaterThan(0);
    expect(await owner.attempt("log-in", { name: "neighboured" }, face)).toBe("accepted");
    expect(await Object.assign(await openKiosk(), { address: owner.address }).attempt("log-in-by-face", {}, face)).toBe(
      "accepted",
    );
  });

  test("gives the result once, to the browser that began, under a new cookie", async () => {
    const { owner, face } = await signUp("bound");
    const visitor = owner.afresh();
    const other = newVisitor();
    const begun = await visitor.upload("log-in", { name: "bound" }, face);
    expect(begun.headers.get("set-cookie")).toMatch(/HttpOnly; SameSite=Lax/);

    expect(await other.call("finish", begun.body)).toMatchObject({ status: 410, body: { code: "attempt_expired" } });
    const own = await other.call("log-in", { name: "bound" });
    expect(await other.call("finish", own.body)).toMatchObject({ status: 409, body: { code: "session_pending" } });
    expect(await other.name()).toBeUndefined();

    other.cookies = new Map(visitor.cookies);
    expect((await visitor.finish()).body.outcome).toBe("accepted");
    expect([await visitor.name(), await other.name()]).toEqual(["bound", undefined]);
    expect((await visitor.finish()).status).toBe(410);
  });
});

describe("a one-time link", () => {
  test("adds the first browser that shows the face", async () => {
    const { owner, face } = await signUp("linked");
    expect(await owner.attempt("confirm", {}, face)).toBe("accepted");
    const link = await owner.makeLink();
    const second = newVisitor();
    expect(await second.attempt("add-device", link, newFace())).toBe("rejected");
    expect(await second.attempt("log-in", { name: "linked" }, face)).toBe("device_not_recognised");

    expect(await second.attempt("add-device", link, again(face))).toBe("accepted");
    expect(await second.attempt("add-device", link, face)).toBe("link_expired");
    expect(await second.afresh().attempt("log-in", { name: "linked" }, face)).toBe("accepted");
    expect((await second.devices()).map(({ current }) => current).sort()).toEqual([false, true]);
  });

  test.each(["", "guess", "__proto__"])("%j is none", async (link) => {
    expect(await newVisitor().attempt("add-device", { link, name: "linked" }, newFace())).toBe("link_expired");
  });

  test("is not needed by somebody who can read the demo's code", async () => {
    const { face } = await signUp("forgetful");
    const found = newVisitor();
    await found.call("ask-for-code", { name: "forgetful" });
    expect(await found.attempt("use-code", { code: await demo.printedCode() }, face)).toBe("accepted");
    expect(await found.name()).toBe("forgetful");
  });

  test("comes from the operator when every device is lost, lifts a lock, and the lost one can then be shut out", async () => {
    const { owner: lost, face } = await signUp("unlucky");
    const found = newVisitor();
    await limit({ delay_after: 1, lock_after: 1 });
    expect(await lost.attempt("log-in", { name: "unlucky" }, newFace())).toBe("rejected");
    expect(await lost.attempt("log-in", { name: "unlucky" }, face)).toBe("rejected");
    expect((await found.call("recover", { name: "unlucky", code: "guess" })).status).toBe(403);
    const link = linkIn((await found.call("recover", { name: "unlucky", code: demo.operatorCode() })).body);
    expect(await found.attempt("add-device", link, face)).toBe("accepted");

    expect(await lost.attempt("confirm", {}, face)).toBe("accepted");
    const thiefsLink = await lost.makeLink();
    const { id } = (await found.devices()).find(({ current }) => !current)!;
    expect((await found.call("remove-device", { device: id })).status).toBe(200);
    expect([await lost.name(), await found.name()]).toEqual([undefined, "unlucky"]);
    expect(await lost.attempt("log-in", { name: "unlucky" }, face)).toBe("device_not_recognised");
    expect(await lost.attempt("add-device", thiefsLink, face)).toBe("link_expired");
  });
});

describe("a kiosk", () => {
  test.each([undefined, "", "guess", ["a"]])("is neither opened nor closed by the code %j", async (code) => {
    const visitor = newVisitor();
    for (const route of ["open-kiosk", "close-kiosk"]) {
      expect(await visitor.call(route, { code, public_key: await visitor.publicKey() })).toMatchObject({
        status: 403,
        body: { code: "wrong_code" },
      });
    }
  });

  test("logs out whoever was in that browser, and is run by no other that knows its key", async () => {
    const { owner, face } = await signUp("shopkeeper");
    const public_key = await owner.publicKey();
    await owner.call("open-kiosk", { code: demo.operatorCode(), public_key });
    expect(await owner.name()).toBeUndefined();
    expect(await newVisitor().attempt("log-in-by-face", { public_key }, face)).toBe("device_not_recognised");
  });

  test("needs a real key", async () => {
    expect(await newVisitor().call("open-kiosk", { code: demo.operatorCode(), public_key: "AAAA" })).toMatchObject({
      status: 400,
    });
  });

  test("logs in by face alone, can change no account, and ends its logins when it closes", async () => {
    const { face } = await signUp("customer");
    const kiosk = await openKiosk();
    expect(await kiosk.attempt("log-in-by-face", {}, newFace())).toBe("rejected");
    for (const route of ["log-in-by-face", "log-in"]) {
      expect(await kiosk.attempt(route, { name: "customer" }, again(face))).toBe("accepted");
      expect(await kiosk.profile()).toMatchObject({ name: "customer", at_kiosk: true });
      for (const change of OWNERS_ROUTES)
        expect((await kiosk.call(change, {})).body.code).toMatch(/own_device_needed|not_logged_in/);
    }
    await kiosk.call("close-kiosk", { code: demo.operatorCode(), public_key: await kiosk.publicKey() });
    expect([await kiosk.name(), await kiosk.attempt("log-in-by-face", {}, face)]).toEqual([
      undefined,
      "device_not_recognised",
    ]);
  });
});

describe("an account", () => {
  test.each(OWNERS_ROUTES)("must be logged in to %s", async (route) => {
    expect(await newVisitor().call(route, {})).toMatchObject({ status: 401, body: { code: "not_logged_in" } });
  });

  test("logs in with an added face, and its cookie is dead once logged out", async () => {
    const [{ owner, face }, added, copy] = [await signUp("two-faced"), newFace(), newVisitor()];
    expect(await owner.attempt("add-face", {}, added)).toBe("fresh_login_required");
    await owner.attempt("confirm", {}, face);
    expect(await owner.attempt("add-face", {}, added)).toBe("enrolled");
    expect((await owner.call("status")).body.profile).toMatchObject({ name: "two-faced", faces: 2 });
    copy.cookies = new Map(owner.cookies);
    await owner.call("log-out", {});
    expect([await owner.name(), await copy.name()]).toEqual([undefined, undefined]);
    expect(await owner.attempt("log-in", { name: "two-faced" }, again(added))).toBe("accepted");
  });

  test("once deleted is gone everywhere, even for a login that had already matched", async () => {
    const { owner, face, id } = await signUp("leaving");
    const elsewhere = await openKiosk();
    const late = owner.afresh();
    expect(await elsewhere.attempt("log-in-by-face", {}, face)).toBe("accepted");
    await late.upload("log-in", { name: "leaving" }, face);
    await owner.call("delete-my-data", {});

    expect((await late.finish()).body.outcome).not.toBe("accepted");
    expect(await subjects()).not.toContain(id);
    expect(readFileSync(demo.accountsFile, "utf8")).not.toContain("leaving");
    expect(await owner.attempt("sign-up", { name: "leaving", consent: true }, face)).toBe("enrolled");
    expect([await elsewhere.name(), await late.name()]).toEqual([undefined, undefined]);
  });

  test("is kept if the gateway is down when it is deleted", async () => {
    const { owner } = await signUp("patient");
    await demo.flame.stop();
    expect(await owner.call("delete-my-data", {})).toMatchObject({ status: 503, body: { code: "unavailable" } });
    await demo.flame.restart();
    expect(await owner.name()).toBe("patient");
  });
});

test.each([
  ["text/plain", "{}", 415],
  ["application/x-www-form-urlencoded", "name=a", 415],
  ["application/json", "{", 400],
  ["application/json", JSON.stringify({ name: "x".repeat(5000) }), 413],
])("a body of %s that the page would not send is refused (%#)", async (type, body, status) => {
  const response = await fetch(`${demo.url}/face/login`, { method: "POST", headers: { "content-type": type }, body });
  expect([response.status, (await response.json()).code]).toEqual([status, "invalid_request"]);
});

test("the demo works at 127.0.0.1 too, and takes no change from another site", async () => {
  const form = { name: "numeric", consent: true };
  expect(await new Visitor(demo.url.replace("localhost", "127.0.0.1")).attempt("sign-up", form, newFace())).toBe(
    "enrolled",
  );
  const headers = { "content-type": "application/json", origin: "https://other.example" };
  expect((await fetch(`${demo.url}/face/login`, { method: "POST", headers, body: "{}" })).status).toBe(403);
});

test("a visitor is an IPv4 address or an IPv6 /64", () => {
  const addresses = [
    "2001:db8::1",
    "2001:DB8:0:0:a:b:c:d",
    "2001:db8::1:0:0:0:1",
    "::1",
    "192.0.2.1",
    "::ffff:192.0.2.2",
  ];
  const networks = ["2001:db8:0:0", "2001:db8:0:0", "2001:db8:0:1", "0:0:0:0", "192.0.2.1", "::ffff:192.0.2.2"];
  expect(addresses.map((ip) => visitorOf({ ip }, "kiosk"))).toEqual(networks.map((network) => `kiosk ${network}`));
});

test("a bad setting is named", () => {
  const env = { FLAME_URL: "http://127.0.0.1:8470", FLAME_API_KEY: "key", FLAME_DEMO_DIR: "data" };
  expect(readSettings(env).flameOrigins).toEqual([8470, 8471, 8472].map((port) => `http://127.0.0.1:${port}`));
  for (const [variable, value] of [
    ["FLAME_URL", "localhost:8470"],
    ["FLAME_API_KEY", " "],
    ["FLAME_PARTY_URLS", "party0"],
    ["PORT", "http"],
    ["FLAME_DEMO_ORIGIN", "demo.example"],
    ["FLAME_DEMO_LIVENESS", "yes"],
  ]) {
    expect(() => readSettings({ ...env, [variable]: value })).toThrow(variable);
  }
  expect(() => readSettings({ ...env, FLAME_URL: "https://gateway.example" })).toThrow("FLAME_PARTY_URLS");
});

test("a damaged list of accounts stops the start, and is left as it is", async () => {
  const intact = readFileSync(demo.accountsFile, "utf8");
  await expect(demo.restartBackend(() => writeFileSync(demo.accountsFile, intact.slice(0, 50)))).rejects.toThrow(
    "accounts.json is not a list of accounts",
  );
  expect(readFileSync(demo.accountsFile, "utf8")).toBe(intact.slice(0, 50));
  await demo.restartBackend(() => writeFileSync(demo.accountsFile, intact));
});

describe("the cheat switch", () => {
  test("ends every kind of attempt in an integrity failure, and only that attempt", async () => {
    const { owner, face } = await signUp("cheated");
    const visitor = owner.afresh();
    expect(await visitor.attempt("log-in", { name: "cheated", cheat: true }, face)).toBe("integrity_failure");
    expect(await (await openKiosk()).attempt("log-in-by-face", { cheat: true }, face)).toBe("integrity_failure");
    expect(await visitor.attempt("sign-up", { name: "never", consent: true, cheat: true }, newFace())).toBe(
      "integrity_failure",
    );
    await owner.attempt("confirm", {}, face);
    expect(await owner.attempt("add-face", { cheat: true }, newFace())).toBe("integrity_failure");
    expect(await visitor.name()).toBeUndefined();
    expect(await visitor.attempt("log-in", { name: "cheated" }, face)).toBe("accepted");
  });

  test("is gone when `flame gateway` and `flame party` run the same data", async () => {
    const { owner, face } = await signUp("deployed");
    expect((await owner.call("status")).body.can_cheat).toBe(true);
    await demo.restartBackend(async () => {
      await demo.flame.stop();
      for (const [command, role] of [
        ["party", "party1"],
        ["party", "party0"],
        ["gateway", "gateway"],
      ]) {
        const child = spawn(flameBinary, [command, "--data-dir", join(demo.flame.dataDir, role)], { stdio: "ignore" });
        onTestFinished(() => stopProcess(child));
      }
      await expect.poll(() => demo.gateway.ready()).toBe(true);
    });
    expect((await owner.call("status")).body.can_cheat).toBe(false);
    expect(await owner.attempt("log-in", { name: "deployed", cheat: true }, face)).toBe("accepted");
  });
});
