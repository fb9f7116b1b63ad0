// Runs schemathesis against a `flame dev` of its own. Usage: check-openapi.ts [EXAMPLES [SEED]]
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { submit } from "flame-auth";
import { FlameClient } from "flame-auth/server";
import { root } from "./lib/paths.js";
import { spawnFlameDev, stopProcess } from "./lib/processes.js";
import { installPythonPackages } from "./lib/python.js";
import { main, run, say, SetupError } from "./lib/run.js";

const [examples = "25", seed = "1"] = process.argv.slice(2);
const apiKey = "a-key-for-schemathesis";

/** Only a browser can enrol, so no generated request reaches a subject or a result. These settings do. */
async function populate(flame: FlameClient): Promise<string> {
  const finished = async (request: Parameters<FlameClient["createSession"]>[1]): Promise<string> => {
    const session = await flame.createSession("known", request);
    await submit(session.client_token, [3, 4]);
    return session.id;
  };
  await flame.createCollection({ id: "known", dim: 2, metric: "cosine", threshold: 0.9 });
  // Generated requests rename alice, so the client token is for another subject.
  for (const subject of ["alice", "token holder"]) await flame.redeem(await finished({ kind: "enroll", subject }));
  return `
[[operations]]
include-operation-id = "redeem"
parameters = { id = "${await finished({ kind: "identify" })}" }

[parameters]
"path.id" = "known"
"path.subject" = "alice"
"query.subject" = "alice"
`;
}

await main(async () => {
  const python = await installPythonPackages("schemathesis", "scripts/openapi/requirements.txt");
  const folder = mkdtempSync(join(tmpdir(), "flame-openapi-"));
  let log = "";
  const dev = await spawnFlameDev({ port: 0, dataDir: folder, apiKey, onLog: (text) => (log += text) });
  try {
    const flame = new FlameClient({ url: dev.url, apiKey });
    const settings = readFileSync(join(root, "scripts/openapi/schemathesis.toml"), "utf8");
    const check = async (moreSettings: string, ...filters: string[]): Promise<void> => {
      writeFileSync(join(folder, "schemathesis.toml"), settings + moreSettings);
      const { client_token } = await flame.createSession("known", { kind: "verify", subject: "token holder" });
      const command = [
        "-m",
        "schemathesis.cli",
        "run",
        `${dev.url}/openapi.json`,
        "--checks",
        "all",
        "--warnings",
        "off",
      ];
      const env = { ...python, API_KEY: apiKey, CLIENT_TOKEN: client_token, NO_PROXY: "127.0.0.1" };
      await run("python3", [...command, "--max-examples", examples, "--seed", seed, ...filters], { cwd: folder, env });
    };
    say("OpenAPI: a collection, a subject and a result that exist");
    await check(await populate(flame), "--exclude-method", "DELETE", "--phases", "coverage,fuzzing");
    say("OpenAPI: everything generated");
    await check("");
    // Schemathesis sees only answers, and would miss a failure in the background.
    if (/ERROR|panicked/.test(log)) throw new SetupError(`The servers logged an error:\n${log}`);
  } finally {
    await stopProcess(dev.child);
    rmSync(folder, { recursive: true, force: true });
  }
});
