// A whole deployment, set up with the operators' commands.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, vi, type TestContext } from "vitest";
import { freePort } from "../../flame-wasm/test/support/flame.js";
import { Backend } from "./backend.js";
import { Role, ROLES } from "./role.js";
import { TODAY, type Version } from "./versions.js";

export class Site {
  apiKey = "";

  constructor(
    readonly folder: string,
    /** In the order of `ROLES`. */
    readonly roles: Role[],
  ) {}

  get gateway(): Role {
    return this.roles[0];
  }

  /** Starts the roles that are stopped, and waits for all three. */
  async start(): Promise<void> {
    for (const role of this.roles.toReversed()) role.start();
    for (const role of this.roles) await role.ready();
  }

  async stop(signal?: NodeJS.Signals): Promise<void> {
    await Promise.all(this.roles.map((role) => role.stop(signal)));
  }

  /** Restarts these roles with today's binary, while the others keep running. */
  async upgrade(roles = this.roles): Promise<void> {
    for (const role of roles.filter(({ version }) => version !== TODAY)) {
      await role.stop();
      role.version = TODAY;
    }
    await this.start();
  }

  backend(sdk: Version, apiKey = this.apiKey): Backend {
    return new Backend(sdk, this.gateway.url, apiKey);
  }

  async audit(): Promise<object[]> {
    return (await this.gateway.flame("audit")).split("\n").map((line) => JSON.parse(line));
  }

  /** Once the erasures are done, all three roles must hold the same rows, and this many. */
  async expectInStep(rows: number): Promise<void> {
    const erased = async () => {
      const metrics = await fetch(`${this.gateway.url}/metrics`, {
        headers: { authorization: `Bearer ${this.apiKey}` },
      });
      expect(await metrics.text()).toMatch(/^flame_erasures_outstanding 0$/m);
    };
    await vi.waitFor(erased, { timeout: 60_000, interval: 200 });
    expect(await this.gateway.flame("doctor")).toContain(` ${rows} rows are in step`);
  }
}

async function swapFingerprints({ gateway, roles }: Site): Promise<void> {
  for (const trusted of roles) {
    const fingerprint = await trusted.flame("fingerprint");
    for (const role of roles.filter((other) => other !== trusted)) {
      const link = trusted === gateway ? [] : ["--link", trusted.link];
      const url = role === gateway ? ["--url", trusted.url] : [];
      await role.flame("trust", trusted.name, fingerprint, ...link, ...url);
    }
  }
}

/** Starts three roles of one version, which last as long as the test. `newDatabase` gives each its `--database`. */
export async function startSite(test: TestContext, version: Version, newDatabase = () => "flame.db"): Promise<Site> {
  const site = new Site(mkdtempSync(join(tmpdir(), "flame-compat-")), []);
  test.onTestFailed(() => {
    for (const { name, log } of site.roles) console.error(`The end of ${name}'s log:\n${log.slice(-2000)}`);
  });
  test.onTestFinished(async () => {
    await site.stop("SIGKILL");
    rmSync(site.folder, { recursive: true, force: true });
  });

  const address = async () => `127.0.0.1:${await freePort()}`;
  for (const name of ROLES) {
    const role = new Role(name, join(site.folder, name), await address(), await address(), version);
    const link = name === "gateway" ? [] : ["--link-listen", role.link];
    await role.flame("init", name, "--listen", role.listen, "--database", newDatabase(), ...link);
    site.roles.push(role);
  }
  await swapFingerprints(site);
  site.apiKey = await site.gateway.flame("keys", "create");
  await site.start();
  return site;
}
