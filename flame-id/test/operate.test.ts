// Settings, outages, kills, backups, and two servers on one PostgreSQL.
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { freePort } from "../../flame-wasm/test/support/flame.js";
import { stopProcess } from "../../scripts/lib/processes.js";
import { makeCode } from "../src/accounts.js";
import { isMissingParent, openSqlite } from "../src/store/database.js";
import { migrate, readFact, writeFact } from "../src/store/schema.js";
import { claimsOf, newEnv, runCommand, spawnServer, useFlame, type TestProvider } from "./support/provider.js";
import { startBackChannel, startMail, startPostgres, startRoles } from "./support/servers.js";

const world = useFlame();
const CONSENT = { name: "N", consent: "on" };

async function subjectsOf({ service: { flame, collection } }: TestProvider): Promise<string[]> {
  return (await flame.listSubjects(collection)).subjects.map(({ subject }) => subject).sort();
}

describe("settings", () => {
  test("a bad one stops it at the start, with the cause", async () => {
    const mail = await startMail();
    onTestFinished(mail.close);
    const closed = await freePort();
    const cases: [Record<string, string>, RegExp][] = [
      [{ FLAME_ID_URL: "" }, /FLAME_ID_URL is not set/],
      [{ FLAME_ID_URL: "http://id.example" }, /FLAME_ID_URL must start with https/],
      [{ FLAME_ID_URL: "https://id.example/path" }, /FLAME_ID_URL must have no path/],
      [{ FLAME_ID_SIGNUP: "true" }, /FLAME_ID_SIGNUP is not a setting/],
      [{ FLAME_ID_SIGN_UP: "true" }, /needs FLAME_ID_SMTP/],
      [{ FLAME_ID_PARTIES: "https://one.example" }, /two different origins/],
      [{ FLAME_ID_DIR: join(process.execPath, "folder") }, /FLAME_ID_DIR cannot be used/],
      [{ FLAME_ID_DATABASE: `postgres://id:hunter2@127.0.0.1:${closed}/id` }, /FLAME_ID_DATABASE cannot be used/],
      [{ FLAME_URL: `http://127.0.0.1:${closed}` }, /FLAME_URL cannot be used/],
      [{ FLAME_API_KEY: "hunter2-hunter2-hunter2-hunter2-hunter2" }, /does not know FLAME_API_KEY/],
      [{ FLAME_ID_LISTEN: new URL(world.flame.url).host }, /cannot listen/],
      [{ ...mail.env, FLAME_ID_SMTP: mail.env.FLAME_ID_SMTP.replace("mail-password", "hunter2") }, /takes no mail/],
    ];
    for (const [changes, cause] of cases) {
      const { status, stderr } = await runCommand(await newEnv(world.flame, changes), "serve");
      expect([status, stderr]).toEqual([1, expect.stringMatching(cause)]);
      expect(stderr).not.toMatch(/hunter2|\n +at /);
    }
  });

  test("the commands print what they promise, and refuse what is unsafe", async () => {
    const id = await world.start();
    const add = (uri: string, ...more: string[]) => id.run("clients", "add", "Wiki", "--redirect-uri", uri, ...more);
    expect(Object.keys(JSON.parse((await add("https://wiki.example/cb")).stdout))).toEqual([
      "client_id",
      "client_secret",
    ]);
    expect(Object.keys(JSON.parse((await add("https://wiki.example/cb", "--public")).stdout))).toEqual(["client_id"]);
    for (const uri of ["javascript:alert(1.0)", "https://*.example/", "/cb", "https://a.example/#x"])
      await expect(id.app({ redirectUris: [uri] })).rejects.toThrow("A redirect URI");
    expect((await id.run("--version")).stdout).toMatch(/schema 1$/);
    expect(statSync(join(id.env.FLAME_ID_DIR, "flame-id.db")).mode & 0o077).toBe(0);
    const newFolder = join(id.env.FLAME_ID_DIR, "new");
    await runCommand({ ...id.env, FLAME_ID_DIR: newFolder }, "invite", "ada@example.com");
    expect(readFileSync(join(newFolder, ".gitignore"), "utf8")).toBe("*\n");

    await id.user();
    const lost = { ...id.env, FLAME_ID_DIR: `${id.env.FLAME_ID_DIR}-lost` };
    expect((await runCommand(lost, "serve")).stderr).toContain("faces that this database does not know");
    expect((await runCommand(lost, "after-restore")).stderr).toContain("Put the backup in place first");
    await writeFact(id.service.db.sql, "schema", "2");
    expect((await id.run("serve")).stderr).toContain("has schema 2");
    await id.stop();
  });

  test("with the parties named, a page reaches no others", async () => {
    const id = await world.start({ FLAME_ID_PARTIES: `${world.flame.partyUrls[0]} https://party.example` });
    const agent = id.agent();
    const page = await agent.go(await id.invite("p@example.com"), CONSENT);
    expect(page.headers["content-security-policy"]).toContain(
      `connect-src 'self' ${world.flame.url} ${id.env.FLAME_ID_PARTIES};`,
    );
    expect(await agent.attempt("enroll")).toBe("party_mismatch");
    await id.stop();
  });
});

test("SQLite stays open to other processes after a checkpoint, a refused write and a wait for a lock", async () => {
  const folder = join(world.flame.dataDir, "locks");
  const [first, second] = [openSqlite(folder), openSqlite(folder)];
  await migrate(first, async () => undefined);
  await first.sql("PRAGMA wal_checkpoint(TRUNCATE)");
  await writeFact(second.sql, "a", "1");
  await expect(first.sql("INSERT INTO grants VALUES (?, ?, ?) RETURNING id", "a", "b", "c")).rejects.toSatisfy(
    isMissingParent,
  );
  await first.sql("PRAGMA busy_timeout=0");
  await second.transaction(() => expect(writeFact(first.sql, "a", "2")).rejects.toThrow("locked"));
  await first.transaction((sql) => sql("DELETE FROM facts WHERE name = ?", "a"));
  expect(await readFact(second.sql, "a")).toBeUndefined();
  await Promise.all([first.close(), second.close()]);
});

test("while the gateway is down the pages say so, tokens go on, and an erasure waits", async () => {
  const id = await world.start();
  const [app, admin, user] = [await id.app(), await id.user({ isAdmin: true }), await id.user()];
  expect((await admin.go("/admin/servers")).text.match(/>Well</g)).toHaveLength(3);
  await world.flame.stop();
  await expect.poll(async () => (await id.agent().go("/login")).text).toContain("its gateway is down");
  expect((await admin.go("/admin/servers")).text).toContain("Not well");
  expect((await admin.go(`/admin/users/${user.id}/disable`, {})).status).toBe(503);
  expect(await user.logIn(user.email)).toBe("unavailable");

  await id.service.db.sql("UPDATE users SET state = 'erasing' WHERE id = ?", user.id);
  await id.stop("SIGKILL");
  await id.start();
  expect((await app.tokens(admin)).status).toBe(200);
  await world.flame.restart();
  await expect.poll(() => id.find(user.email)).toBeUndefined();
  expect(await subjectsOf(id)).toEqual([admin.id]);
  await expect.poll(async () => (await id.agent().go("/login")).text).not.toContain("is down");
  await id.stop();
});

test("while one party is down, the administrator's page names it, and the others say so", async () => {
  const roles = await startRoles();
  onTestFinished(roles.close);
  const id = await world.start(roles.env);
  const admin = await id.user({ isAdmin: true });
  const states = async () =>
    [...(await admin.go("/admin/servers")).text.matchAll(/<dd class="\w*well">([^<]+)/g)].map((match) => match[1]);

  await roles.stop("party1");
  await expect.poll(states).toEqual(["Well", "Not known", "Not well"]);
  await expect.poll(async () => (await id.agent().go("/login")).text).toContain("one of its servers is down");
  expect(await admin.logIn(admin.email)).toBe("unavailable");
  await roles.stop("party0");
  roles.start("party1");
  await expect.poll(states).toEqual(["Well", "Not well", "Not known"]);
  roles.start("party0");
  await expect.poll(states).toEqual(["Well", "Well", "Well"]);
  expect(await admin.logIn(admin.email)).toBe("accepted");
  await id.stop();
});

test("kills amid sign-ups and erasures lose no acknowledged user, and leave no face without an account", async () => {
  const id = await world.start();
  const kept: { agent: ReturnType<TestProvider["agent"]>; email: string }[] = [];
  let [steps, killAt, people] = [0, 0, 0];
  const step = () => ++steps === killAt && void id.stop("SIGKILL");

  async function comeAndGo(): Promise<never> {
    for (;;) {
      const [agent, number] = [id.agent(), ++people];
      const email = `kill${number}@example.com`;
      await agent.go(await id.invite(email), CONSENT).finally(step);
      const { upload, finish } = await agent.begin("enroll").finally(step);
      await upload().finally(step);
      expect((await finish().finally(step)).outcome).toBe("enrolled");
      if (number % 2 === 0) kept.push({ agent, email });
      else
        await agent
          .logIn(email)
          .finally(step)
          .then(() => agent.go("/account/erase", { sure: "on" }))
          .finally(step);
    }
  }
  for (killAt of [6, 10, 14, 17, 19, 21, 30]) {
    steps = 0;
    for (const end of await Promise.allSettled([comeAndGo(), comeAndGo(), comeAndGo(), comeAndGo()]))
      expect((end as PromiseRejectedResult).reason.code).toMatch(/^ECONN|EPIPE/);
    await id.stop("SIGKILL");
    await id.start();
  }

  const users = () => id.service.db.sql<{ id: string; state: string }>("SELECT id, state FROM users");
  await expect.poll(async () => (await users()).filter(({ state }) => state === "erasing")).toEqual([]);
  expect((await users()).map((user) => user.id)).toEqual(expect.arrayContaining(await subjectsOf(id)));
  expect(kept.length).toBeGreaterThan(0);
  for (const { agent, email } of kept) expect(await agent.logIn(email)).toBe("accepted");
  await id.stop();
});

/** `backUp` gives a function that gives the settings of the restored copy. */
async function checkRestore(id: TestProvider, backUp: () => Promise<() => Promise<Record<string, string>>>) {
  const [app, kept, erased] = [await id.app(), await id.user(), await id.user()];
  const tokens = await app.tokens(kept);
  const code = await makeCode(id.service, kept.id, "login");
  const restore = await backUp();
  await id.user();
  await erased.go("/account/erase", { sure: "on" });
  await id.stop();

  Object.assign(id.env, await restore());
  const { stdout } = await id.run("after-restore");
  expect(stdout).toContain("had no account: 1");
  expect(stdout).toContain(erased.email);
  await id.start();
  expect(await subjectsOf(id)).toEqual([kept.id]);
  expect([await kept.isLoggedIn(), (await app.refresh(tokens)).status]).toEqual([false, 400]);
  expect((await id.agent().go("/code", { code })).status).toBe(400);
  expect(claimsOf((await app.tokensByFace(kept, kept.email)).id_token).sub).toBe(kept.id);
  expect(await id.isSigned(tokens.id_token)).toBe(true);
  await id.stop();
}

test("a backup of SQLite, taken while it runs, restores", async () => {
  const id = await world.start();
  const [file, FLAME_ID_DIR] = [`${id.env.FLAME_ID_DIR}.backup`, `${id.env.FLAME_ID_DIR}-restored`];
  await checkRestore(id, async () => {
    expect([(await id.run("backup", file)).status, (await id.run("backup", file)).status]).toEqual([0, 1]);
    return async () => {
      mkdirSync(FLAME_ID_DIR);
      copyFileSync(file, join(FLAME_ID_DIR, "flame-id.db"));
      return { FLAME_ID_DIR };
    };
  });
});

describe("PostgreSQL", () => {
  let postgres: Awaited<ReturnType<typeof startPostgres>>;
  beforeAll(async () => void (postgres = await startPostgres()));
  afterAll(() => postgres.close());

  test("two servers start together, and act as one", async () => {
    const [port, other] = [await freePort(), await freePort()];
    const env = await newEnv(world.flame, {
      FLAME_ID_DATABASE: await postgres.database("shared"),
      FLAME_ID_URL: `http://localhost:${port}`,
    });
    const [id, second] = await Promise.all([
      world.start(env),
      spawnServer(env, () => undefined, "--port", String(other)),
    ]);
    onTestFinished(() => stopProcess(second));
    let turn = 0;
    id.server = () => `http://127.0.0.1:${turn++ % 2 ? port : other}`;
    const channel = await startBackChannel();
    onTestFinished(channel.close);
    const [app, admin, user] = [
      await id.app({ backchannelUri: channel.url }),
      await id.user({ isAdmin: true }),
      await id.user(),
    ];
    const race = async (work: () => Promise<{ status: number }>) =>
      (await Promise.all(Array.from({ length: 6 }, work))).filter(({ status }) => status === 200).length;

    for (let round = 0; round < 10; round++) {
      const code = await app.code(user);
      expect(await race(() => app.redeem(code))).toBe(1);
    }
    const code = await makeCode(id.service, user.id, "login");
    expect(await race(() => id.agent().go("/code", { code }))).toBe(1);
    const link = await id.invite("raced@example.com");
    expect(await race(() => id.agent().go(link, CONSENT))).toBe(1);

    const tokens = await app.tokensByFace(user, user.email, { prompt: "login" });
    expect([await id.isSigned(tokens.id_token), await id.isSigned(tokens.id_token)]).toEqual([true, true]);
    for (const path of ["users", "users?search=%00", `users/${user.id}`, "clients", "audit", "servers"])
      expect((await admin.go(`/admin/${path}`)).status).toBe(200);
    await postgres.query("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = 'shared'");
    await expect.poll(async () => (await admin.go(`/admin/users/${user.id}/erase`, { sure: "on" })).status).toBe(200);
    expect([(await app.refresh(tokens)).status, (await app.refresh(tokens)).status]).toEqual([400, 400]);
    await expect.poll(() => id.service.db.sql("SELECT id FROM logouts")).toEqual([]);
    expect(channel.tokens).toHaveLength(1);
    await id.stop();
    expect(id.log()).not.toContain("Pruning failed");
  });

  test("a backup by pg_dump restores", async () => {
    const id = await world.start({ FLAME_ID_DATABASE: await postgres.database("dumped") });
    await checkRestore(id, async () => {
      const input = execFileSync(postgres.program("pg_dump"), ["--format=custom", id.env.FLAME_ID_DATABASE]);
      return async () => {
        const FLAME_ID_DATABASE = await postgres.database("restored");
        execFileSync(postgres.program("pg_restore"), ["--dbname", FLAME_ID_DATABASE], { input });
        return { FLAME_ID_DATABASE };
      };
    });
  });
});
