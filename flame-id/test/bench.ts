// Whole logins a second, the pages' times and the provider's memory, with few users and with 100,000.
// After `npm run test:id`: FLAME_BIN=path/to/a/release/flame node --import tsx flame-id/test/bench.ts
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { freePort, startFlame } from "../../flame-wasm/test/support/flame.js";
import { ID_COMMAND } from "../../scripts/build-id.js";
import { adopt, stopProcess } from "../../scripts/lib/processes.js";
import { audit } from "../src/store/audit.js";
import { addCode } from "../src/store/codes.js";
import { openSqlite } from "../src/store/database.js";
import { startLogin } from "../src/store/logins.js";
import { addUser, updateUser } from "../src/store/users.js";
import { Agent, FORM, successUrl } from "./support/agent.js";
import { sendOnWire } from "./support/wire.js";

const AT_ONCE = 64;
const SECONDS = 15;
/** Node takes about 2,000 logins to compile what they run. */
const WARM_UP_SECONDS = 20;
const redirect_uri = "https://app.example/callback";

// The SDK's requests are a browser's cost, but here they share the machine.
globalThis.fetch = async (url, { method, headers, body }) => {
  const reply = await sendOnWire(new URL(url), headers, body, method);
  return { status: reply.status, headers: { get: (name) => reply.headers[name] }, text: () => reply.text };
};

const flame = await startFlame();
const issuer = `http://127.0.0.1:${await freePort()}`;
const env = {
  FLAME_ID_URL: issuer,
  FLAME_ID_DIR: join(flame.dataDir, "id"),
  FLAME_ID_RATE_LIMIT: "10000000",
  FLAME_ID_PARTIES: flame.partyUrls.join(" "),
  FLAME_URL: flame.url,
  FLAME_API_KEY: flame.apiKey,
};
const added = execFileSync(process.execPath, [ID_COMMAND, "clients", "add", "Bench", "--redirect-uri", redirect_uri], {
  env,
});
const client = JSON.parse(String(added));
const db = openSqlite(env.FLAME_ID_DIR);
const server = spawn(process.execPath, [ID_COMMAND, "serve"], { env });
adopt(server, (line) => process.stderr.write(line));
server.on("exit", (status) => status && process.exit(status));
await once(server.stdout, "data");

async function enrolled(number: number) {
  const email = `face${number}@example.com`;
  const code = await db.transaction(async (sql) => {
    const { id } = await addUser(sql, email, false);
    await updateUser(sql, id, { is_admin: 1 });
    return addCode(sql, id, "invitation", false);
  });
  const agent = Object.assign(new Agent(issuer), { send: sendOnWire });
  await agent.go(`/invitation/${code}`, { name: "Bench", consent: "on" });
  assert.equal(await agent.attempt("enroll"), "enrolled");
  return Object.assign(agent, { email });
}

type Person = Awaited<ReturnType<typeof enrolled>>;

/** Each has a live login and a line in the audit log, but no face. */
async function addUsers(from: number, to: number): Promise<void> {
  for (let first = from; first < to; first += 5000) {
    await db.transaction(async (sql) => {
      for (let number = first; number < Math.min(to, first + 5000); number++) {
        const { id } = await addUser(sql, `user${number}@example.com`, false);
        await updateUser(sql, id, { state: "active" });
        await startLogin(sql, id, { method: "code" }, undefined);
        await audit(sql, "Logged in by code", { user: id });
      }
    });
  }
}

const authorize = `/auth?${new URLSearchParams({ client_id: client.client_id, redirect_uri, response_type: "code", scope: "openid email profile" })}`;

async function logIn(person: Person): Promise<void> {
  person.cookies.clear();
  const page = await person.go(authorize);
  assert.equal(await person.logIn(person.email), "accepted");
  const code = (await person.go(successUrl(page))).url.searchParams.get("code");
  const body = new URLSearchParams({ ...client, grant_type: "authorization_code", code, redirect_uri });
  assert(JSON.parse((await sendOnWire(new URL(`${issuer}/token`), FORM, String(body))).text).id_token);
}

/** Linux counts it in hundredths of a second. */
function cpuMs(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(" ");
  return 10 * (Number(fields[13]) + Number(fields[14]));
}

/** What a virtual machine's host kept from its cores. */
const stolenMs = (): number => 10 * Number(readFileSync("/proc/stat", "utf8").split(/ +/)[8]);

async function load(people: Person[], seconds: number) {
  const pids = { provider: server.pid!, "three roles": flame.pid(), clients: process.pid };
  const before = Object.values(pids).map(cpuMs);
  const [started, stolen] = [performance.now(), stolenMs()];
  let logins = 0;
  const loops = people.map(async (person) => {
    for (; performance.now() - started < seconds * 1000; logins++) await logIn(person);
  });
  await Promise.all(loops);
  const costs = Object.entries(pids).map(([name, pid], index) => [
    `CPU of the ${name} for one, ms`,
    ((cpuMs(pid) - before[index]) / logins).toFixed(1),
  ]);
  return {
    "logins a second": Math.round((1000 * logins) / (performance.now() - started)),
    ...Object.fromEntries(costs),
    "cores that the host kept": ((stolenMs() - stolen) / (performance.now() - started)).toFixed(2),
  };
}

async function pageTimes(admin: Person) {
  const medians = {};
  for (const path of [
    "/login",
    "/account",
    "/admin/users",
    "/admin/users?search=user5",
    "/admin/audit",
    "/admin/servers",
  ]) {
    const times: number[] = [];
    while (times.length < 201) {
      const started = performance.now();
      assert.equal((await admin.once(path)).status, 200);
      times.push(performance.now() - started);
    }
    medians[`${path}, ms`] = times.sort((a, b) => a - b)[100].toFixed(2);
  }
  return medians;
}

function memory() {
  const status = readFileSync(`/proc/${server.pid}/status`, "utf8");
  return { "peak memory, MB": Math.round((Number(/VmHWM:\s+(\d+)/.exec(status)![1]) * 1024) / 1e6) };
}

try {
  const people = await Promise.all(Array.from({ length: AT_ONCE }, (_, number) => enrolled(number)));
  await load(people, WARM_UP_SECONDS);
  let users = AT_ONCE;
  for (const wanted of [1000, 100_000]) {
    await addUsers(users, wanted);
    users = wanted;
    console.log({ users, ...(await load(people, SECONDS)), ...(await pageTimes(people[0])), ...memory() });
  }
} finally {
  await stopProcess(server);
  await db.close();
  await flame.close();
}
