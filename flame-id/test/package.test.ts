// The packed tarball, installed outside the checkout. Its dependencies come from the registry.
import { execFileSync, spawn } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test } from "vitest";
import { platformPackage } from "../../flame-wasm/sdk/cli/platforms.js";
import { freePort } from "../../flame-wasm/test/support/flame.js";
import { ID_FOLDER } from "../../scripts/build-id.js";
import { flameBinary } from "../../scripts/lib/paths.js";
import { adopt, stopProcess } from "../../scripts/lib/processes.js";
import { npmPack, version } from "../../scripts/release/pack.js";
import { Agent, send, successUrl } from "./support/agent.js";
import { scratchFolder } from "./support/provider.js";

test("no install asks a registry for flame-auth", () => {
  for (const file of ["package.json", "package-lock.json"])
    expect(readFileSync(join(ID_FOLDER, file), "utf8")).not.toContain("flame-auth");
});

test("`flame-id dev` prints an invitation, and its user logs in to the sample app, also after a restart", async () => {
  const { path: cwd, remove } = scratchFolder();
  onTestFinished(remove);
  await npmPack(ID_FOLDER, cwd);
  writeFileSync(join(cwd, "package.json"), '{ "private": true }');
  const flags = ["--no-audit", "--no-fund", "--prefer-offline", "--ignore-scripts"];
  execFileSync("npm", ["install", ...flags, `./flame-id-${version}.tgz`], { cwd });
  // As the release's package of the servers, whose packing has a test of its own.
  const servers = join(cwd, "node_modules", platformPackage(process.arch as "x64"));
  mkdirSync(servers);
  writeFileSync(join(servers, "package.json"), JSON.stringify({ version, leastGlibc: "2.17" }));
  symlinkSync(flameBinary, join(servers, "flame"));

  const issuer = `http://localhost:${await freePort()}`;
  const agent = new Agent(issuer);
  for (const isFirst of [true, false]) {
    const child = spawn("node_modules/.bin/flame-id", ["dev"], {
      cwd,
      env: { PATH: process.env.PATH, FLAME_ID_URL: issuer },
    });
    let printed = "";
    adopt(child, (text) => (printed += text));
    onTestFinished(() => stopProcess(child));
    createInterface({ input: child.stdout }).on("line", (line) => (printed += `${line}\n`));
    await expect.poll(() => printed).toContain("Ctrl-C");

    const invitation = /http\S+invitation\S+/.exec(printed)?.[0];
    expect(invitation !== undefined).toBe(isFirst);
    if (invitation) {
      await agent.go(invitation, { name: "Admin", consent: "on" });
      expect(await agent.attempt("enroll")).toBe("enrolled");
    }
    agent.cookies.clear();
    const { headers } = await send(new URL(`${/Sample app +(\S+)/.exec(printed)![1]}/login`), {});
    const page = await agent.go(headers.location!);
    expect(await agent.logIn("admin")).toBe("accepted");
    const cookie = headers["set-cookie"]![0].split(";")[0];
    expect((await send((await agent.go(successUrl(page))).url, { cookie })).text).toContain(
      "logged in as admin@example.com",
    );
    expect((await agent.go("/admin/servers")).text.match(/>Well</g)).toHaveLength(3);
    expect((await agent.once("/flame/manifest.json")).text).toContain("flame_assets");

    await stopProcess(child);
    expect(child.exitCode).toBe(0);
  }
});
