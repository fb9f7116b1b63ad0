// A template made without a collection's directions would be stored, and never match. No earlier release may make one.
import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { COSINE, faceOf } from "./support/backend.js";
import { startSite, type Site } from "./support/site.js";
import { RELEASED, TODAY, type Version } from "./support/versions.js";

const EVEN = { id: "even", ...COSINE, directions: [Array.from(faceOf("a group"))] };

function importWith({ binary }: Version, site: Site) {
  const file = join(site.folder, "faces.csv");
  writeFileSync(file, `bea,${faceOf("bea").join(",")}\n`);
  const env = { FLAME_URL: site.gateway.url, FLAME_API_KEY: site.apiKey };
  return promisify(execFile)(binary, ["import", file, "--collection", EVEN.id], { env });
}

/** Node 20 has no SQLite of its own. */
const COPY_SETTINGS = `
import sqlite3, sys
source, target = map(sqlite3.connect, sys.argv[1:])
target.execute("UPDATE collections SET settings = ?", source.execute("SELECT settings FROM collections").fetchone())
target.commit()
`;

async function copySettings(from: Site, to: Site): Promise<void> {
  await Promise.all([from.stop(), to.stop()]);
  const databases = [from, to].map((site) => join(site.gateway.folder, "flame.db"));
  await promisify(execFile)("python3", ["-c", COPY_SETTINGS, ...databases]);
  await to.start();
}

test.concurrent.for(RELEASED)(
  "the SDK and the import of $name are refused before they have a mask",
  async (old, context) => {
    const site = await startSite(context, TODAY);
    const app = site.backend(TODAY);
    await app.client.createCollection(EVEN);

    const session = await app.client.createSession(EVEN.id, { kind: "enroll", subject: "ada" });
    await expect(old.submit(session.client_token, faceOf("ada"))).rejects.toMatchObject({
      code: "unsupported_version",
      message: expect.stringContaining("Update flame-auth"),
    });
    await TODAY.submit(session.client_token, faceOf("ada"));
    expect(await app.client.redeem(session.id)).toMatchObject({ outcome: "enrolled" });

    await expect(importWith(old, site)).rejects.toMatchObject({ stderr: expect.stringContaining("too old") });
    expect((await importWith(TODAY, site)).stdout).toContain("1 enrolled, 0 already there");

    // The import and the browser remove the same.
    const shifted = faceOf("bea").map((value, index) => value + 5 * EVEN.directions[0][index]);
    expect(await app.run(EVEN.id, { kind: "identify" }, shifted)).toMatchObject({
      outcome: "accepted",
      subject: "bea",
    });
  },
);

test.concurrent.for(RELEASED)(
  "a gateway of $name neither serves nor rewrites such a collection",
  async (old, context) => {
    const upgraded = await startSite(context, TODAY);
    await upgraded.backend(TODAY).client.createCollection(EVEN);

    const site = await startSite(context, old);
    const { client } = site.backend(old);
    await expect(client.createCollection(EVEN)).rejects.toMatchObject({ code: "invalid_request" });
    await client.createCollection({ id: EVEN.id, ...COSINE });
    await copySettings(upgraded, site);

    const unavailable = { code: "unavailable" };
    await expect(client.createSession(EVEN.id, { kind: "enroll", subject: "ada" })).rejects.toMatchObject(unavailable);
    await expect(client.updateCollection(EVEN.id, { threshold: 0.9 })).rejects.toMatchObject(unavailable);
  },
);
