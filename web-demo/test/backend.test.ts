// The demo's backend, called as its page calls it, with made-up embeddings for faces.
import { spawn } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { submit } from "flame-auth";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { near, vectorOf } from "../../flame-wasm/test/support/vectors.js";
import { flameBinary } from "../../scripts/lib/paths.js";
import { stopProcess } from "../../scripts/lib/processes.js";
import { readSettings } from "../server/settings.js";
import { startDemo, type Demo } from "./demo.js";

let demo: Demo;
beforeAll(async () => {
  demo = await startDemo();
});
afterAll(() => demo?.close());

let faces = 0;
/** Long enough that the preset's `center` does not make two of them alike. */
const newFace = () => vectorOf(++faces).map((value) => 100 * value);
const again = (face: Float32Array) => near(face.map((value) => value / 100)).map((value) => 100 * value);
const accounts = (): { id: string; name: string }[] => JSON.parse(readFileSync(demo.accountsFile, "utf8")).accounts;
const subjects = async () => (await demo.gateway.listSubjects("demo")).subjects.map(({ subject }) => subject);

/** One browser's cookie. */
class Visitor {
  cookie = "";

  async call(route: string, body?: object) {
    const request = { method: body ? "POST" : "GET", headers: { "content-type": "application/json", cookie: this.cookie }, body: JSON.stringify(body) };
    const response = await fetch(`${demo.url}/api/${route}`, request);
    this.cookie = response.headers.get("set-cookie")?.split(";")[0] ?? this.cookie;
    return { status: response.status, headers: response.headers, body: await response.json() };
  }

  async upload(route: string, body: object, face: Float32Array) {
    const begun = await this.call(route, body);
    expect(begun.body).toEqual({ client_token: expect.any(String) });
    await submit(begun.body.client_token, face);
    return begun;
  }

  async attempt(route: string, body: object, face: Float32Array): Promise<string> {
    await this.upload(route, body, face);
    return (await this.call("finish", {})).body.outcome;
  }

  async name(): Promise<string | undefined> {
    return (await this.call("status")).body.profile?.name;
  }
}

async function signUp(name: string) {
  const [owner, face] = [new Visitor(), newFace()];
  expect(await owner.attempt("sign-up", { name, consent: true }, face)).toBe("enrolled");
  return { owner, face, id: accounts().at(-1)!.id };
}

describe("signing up", () => {
  test.each([undefined, false, "true"])("with consent %j opens nothing", async (consent) => {
    expect(await new Visitor().call("sign-up", { name: "unwilling", consent })).toMatchObject({ status: 400, body: { code: "consent_needed" } });
  });

  test.each([undefined, "", "  ", "x".repeat(65), "a\u0000b", "\ud800", 7, ["a"]])("refuses the name %j", async (name) => {
    for (const route of ["sign-up", "log-in"]) {
      expect(await new Visitor().call(route, { name, consent: true })).toMatchObject({ status: 400, body: { code: "invalid_name" } });
    }
  });

  test("keeps a name as typed, for one account however it is spelled, and from the gateway", async () => {
    const { owner, face, id } = await signUp(" Zoë  山田 ");
    expect(await owner.name()).toBe("Zoë 山田");
    expect(await new Visitor().call("sign-up", { name: "ZOE\u0308 山田", consent: true })).toMatchObject({ status: 409, body: { code: "name_taken" } });
    expect(await new Visitor().attempt("log-in", { name: "zoë 山田" }, again(face))).toBe("accepted");
    expect((await subjects()).sort()).toEqual([id, "decoy"].sort());
  });

  test("with a face that has an account logs nobody in, and frees the name", async () => {
    const { face } = await signUp("original");
    const visitor = new Visitor();
    expect(await visitor.attempt("sign-up", { name: "copy", consent: true }, again(face))).toBe("duplicate");
    expect(await visitor.name()).toBeUndefined();
    await signUp("copy");
  });

  test("holds the name for this browser, which may start over", async () => {
    const [visitor, face, form] = [new Visitor(), newFace(), { name: "hesitant", consent: true }];
    await visitor.upload("sign-up", form, face);
    expect((await new Visitor().call("sign-up", form)).status).toBe(409);
    expect(await visitor.attempt("sign-up", form, face)).toBe("enrolled");
    expect(accounts().filter(({ name }) => name === "hesitant")).toHaveLength(1);
  });

  test("and leaving before the end keeps no face for long", async () => {
    await new Visitor().upload("sign-up", { name: "gone", consent: true }, newFace());
    const { id } = accounts().at(-1)!;
    await expect.poll(subjects).toContain(id);
    const others = accounts().slice(0, -1).map(({ name }) => name);
    const aged = accounts().map((account) => ({ ...account, consentedAt: new Date(Date.now() - 600_000).toISOString() }));
    await demo.restartBackend(() => writeFileSync(demo.accountsFile, JSON.stringify({ accounts: aged })));
    expect(await subjects()).not.toContain(id);
    expect(accounts().map(({ name }) => name)).toEqual(others);
  });
});

describe("logging in", () => {
  test("takes the named account's own face, not another account's", async () => {
    const [first, second] = [await signUp("first"), await signUp("second")];
    const visitor = new Visitor();
    expect(await visitor.attempt("log-in", { name: "first" }, second.face)).toBe("rejected");
    expect(await visitor.attempt("log-in-by-face", {}, newFace())).toBe("rejected");
    expect(await visitor.name()).toBeUndefined();
    for (const [name, { face }] of Object.entries({ first, second })) {
      expect(await visitor.attempt("log-in-by-face", {}, again(face))).toBe("accepted");
      expect(await visitor.name()).toBe(name);
    }
  });

  test("answers an unknown name as it does a wrong face, past the limit on guesses too", async () => {
    const { face, id } = await signUp("known");
    await demo.gateway.updateCollection("demo", { limits: { delay_seconds: 3600 } });
    async function seen(name: string, probe: Float32Array) {
      const visitor = new Visitor();
      const begun = await visitor.call("log-in", { name });
      const token: string = begun.body.client_token;
      const described = await (await fetch(`${demo.flame.url}/v1/client/session`, { headers: { authorization: `Bearer ${token}` } })).json();
      await submit(token, probe);
      const finished = await visitor.call("finish", {});
      return {
        answers: [begun, finished].map(({ status, headers, body }) => [status, [...headers.keys()], Object.keys(body)]),
        token: token.length,
        session: { ...described, expires_at: null },
        outcome: finished.body.outcome,
        stats: { ...finished.body.stats, offline_ms: null, online_ms: null },
      };
    }

    const wrongFace = await seen("known", newFace());
    expect(wrongFace).toMatchObject({ outcome: "rejected", stats: { rounds: expect.any(Number) } });
    for (let attempt = 0; attempt < 7; attempt++) {
      expect(await Promise.all([seen("known", newFace()), seen("unknown", face)])).toEqual([wrongFace, wrongFace]);
    }
    expect(await demo.gateway.getSubject("demo", id)).toMatchObject({ failures: 5 });
    expect(await seen("known", face)).toEqual(wrongFace);
  });

  test("gives the result once, to the browser that began, under a new cookie", async () => {
    const { face } = await signUp("bound");
    const [visitor, other] = [new Visitor(), new Visitor()];
    const begun = await visitor.upload("log-in", { name: "bound" }, face);
    expect(begun.headers.get("set-cookie")).toMatch(/HttpOnly; SameSite=Strict/);

    expect(await other.call("finish", begun.body)).toMatchObject({ status: 409, body: { code: "no_attempt" } });
    await other.call("log-in", { name: "bound" });
    expect(await other.call("finish", begun.body)).toMatchObject({ status: 409, body: { code: "session_pending" } });
    expect(await other.name()).toBeUndefined();

    other.cookie = visitor.cookie;
    expect((await visitor.call("finish", {})).body.outcome).toBe("accepted");
    expect([await visitor.name(), await other.name()]).toEqual(["bound", undefined]);
    expect((await visitor.call("finish", {})).status).toBe(409);
  });
});

describe("an account", () => {
  test.each(["add-face", "delete-my-data"])("must be logged in to %s", async (route) => {
    expect(await new Visitor().call(route, {})).toMatchObject({ status: 401, body: { code: "logged_out" } });
  });

  test("logs in with an added face, and its cookie is dead once logged out", async () => {
    const [{ owner }, added, copy] = [await signUp("two-faced"), newFace(), new Visitor()];
    expect(await owner.attempt("add-face", {}, added)).toBe("enrolled");
    expect((await owner.call("status")).body.profile).toMatchObject({ name: "two-faced", faces: 2 });
    copy.cookie = owner.cookie;
    await owner.call("log-out", {});
    expect([await owner.name(), await copy.name()]).toEqual([undefined, undefined]);
    expect(await owner.attempt("log-in", { name: "two-faced" }, again(added))).toBe("accepted");
  });

  test("once deleted is gone everywhere, even for a login that had already matched", async () => {
    const { owner, face, id } = await signUp("leaving");
    const [elsewhere, late] = [new Visitor(), new Visitor()];
    await elsewhere.attempt("log-in-by-face", {}, face);
    await late.upload("log-in", { name: "leaving" }, face);
    await owner.call("delete-my-data", {});

    expect((await late.call("finish", {})).body.outcome).not.toBe("accepted");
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
  const response = await fetch(`${demo.url}/api/log-in`, { method: "POST", headers: { "content-type": type }, body });
  expect([response.status, (await response.json()).code]).toEqual([status, "invalid_request"]);
});

test("a bad setting is named", () => {
  const env = { FLAME_URL: "http://127.0.0.1:8470", FLAME_API_KEY: "key", FLAME_DEMO_DIR: "data" };
  expect(readSettings(env).flameOrigins).toEqual([8470, 8471, 8472].map((port) => `http://127.0.0.1:${port}`));
  for (const [variable, value] of [["FLAME_URL", "localhost:8470"], ["FLAME_API_KEY", " "], ["FLAME_PARTY_URLS", "party0"], ["PORT", "http"]]) {
    expect(() => readSettings({ ...env, [variable]: value })).toThrow(variable);
  }
  expect(() => readSettings({ ...env, FLAME_URL: "https://gateway.example" })).toThrow("FLAME_PARTY_URLS");
});

test("a damaged list of accounts stops the start, and is left as it is", async () => {
  const intact = readFileSync(demo.accountsFile, "utf8");
  await expect(demo.restartBackend(() => writeFileSync(demo.accountsFile, intact.slice(0, 50)))).rejects.toThrow("accounts.json is not a list of accounts");
  expect(readFileSync(demo.accountsFile, "utf8")).toBe(intact.slice(0, 50));
  await demo.restartBackend(() => writeFileSync(demo.accountsFile, intact));
});

describe("the cheat switch", () => {
  test("ends every kind of attempt in an integrity failure, and only that attempt", async () => {
    const { owner, face } = await signUp("cheated");
    const visitor = new Visitor();
    expect(await visitor.attempt("log-in", { name: "cheated", cheat: true }, face)).toBe("integrity_failure");
    expect(await visitor.attempt("log-in", { name: "nobody", cheat: true }, face)).toBe("integrity_failure");
    expect(await visitor.attempt("log-in-by-face", { cheat: true }, face)).toBe("integrity_failure");
    expect(await visitor.attempt("sign-up", { name: "never", consent: true, cheat: true }, newFace())).toBe("integrity_failure");
    expect(await owner.attempt("add-face", { cheat: true }, newFace())).toBe("integrity_failure");
    expect(await visitor.name()).toBeUndefined();
    expect(await visitor.attempt("log-in", { name: "cheated" }, face)).toBe("accepted");
  });

  test("is gone when `flame gateway` and `flame party` run the same data", async () => {
    const { owner, face } = await signUp("deployed");
    expect((await owner.call("status")).body.can_cheat).toBe(true);
    await demo.restartBackend(async () => {
      await demo.flame.stop();
      for (const [command, role] of [["party", "party1"], ["party", "party0"], ["gateway", "gateway"]]) {
        const child = spawn(flameBinary, [command, "--data-dir", join(demo.flame.dataDir, role)], { stdio: "ignore" });
        onTestFinished(() => stopProcess(child));
      }
      await expect.poll(() => demo.gateway.ready()).toBe(true);
    });
    expect((await owner.call("status")).body.can_cheat).toBe(false);
    expect(await owner.attempt("log-in", { name: "deployed", cheat: true }, face)).toBe("accepted");
  });
});
