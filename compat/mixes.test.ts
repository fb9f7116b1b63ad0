// Three operators upgrade one at a time, so each mix of versions must serve on its own.
import { cpSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { COSINE, faceOf } from "./support/backend.js";
import { DEVICE_ROWS, expectDevicesWork, storeDevices } from "./support/devices.js";
import { isSince } from "./support/releases.js";
import { ROLES, type RoleName } from "./support/role.js";
import { startSite } from "./support/site.js";
import { RELEASE_0_1, RELEASED, TODAY } from "./support/versions.js";

const MIXES = ROLES.reduce<RoleName[][]>((mixes, role) => mixes.flatMap((mix) => [mix, [...mix, role]]), [[]]);

describe.concurrent.for(RELEASED)("release $name", (old) => {
  for (const upgraded of MIXES) {
    const mix = `${upgraded.join(" and ") || "no role"} upgraded`;

    test(`logins, rotation and erasure work with ${mix}`, async (context) => {
      const site = await startSite(context, old);
      const oldApp = site.backend(old);
      const newApp = site.backend(TODAY);
      await oldApp.client.createCollection({ id: "staff", ...COSINE });
      await oldApp.enrol("staff", "before");
      await oldApp.enrol("staff", "leaver");

      await site.upgrade(site.roles.filter(({ name }) => upgraded.includes(name)));
      await newApp.enrol("staff", "during");
      await oldApp.client.updateCollection("staff", { unique: true });
      await oldApp.enrol("staff", "unique");
      await newApp.expectDuplicateRefused("staff", "before");
      await newApp.expectLogins("staff", "before");
      await oldApp.expectLogins("staff", "during");

      await oldApp.client.deleteSubject("staff", "leaver");
      await oldApp.expectUnknown("staff", faceOf("leaver"));
      await site.expectInStep(3);

      await site.gateway.flame("rotate");
      await oldApp.expectLogins("staff", "before");
      await site.expectInStep(3);

      // What the mix wrote must outlive it.
      await site.upgrade();
      await newApp.expectLogins("staff", "unique");
      await site.expectInStep(3);
    });

    if (!isSince("0.2", old)) continue;
    test(`devices, terminals and learning work with ${mix}`, async (context) => {
      const site = await startSite(context, old);
      const before = await storeDevices(site.backend(old), "before");

      await site.upgrade(site.roles.filter(({ name }) => upgraded.includes(name)));
      const during = await storeDevices(site.backend(TODAY), "during");
      await site.gateway.flame("rotate");
      await expectDevicesWork(site.backend(TODAY), before);
      await expectDevicesWork(site.backend(old), during);
      await site.expectInStep(2 * DEVICE_ROWS);

      await site.upgrade();
      await expectDevicesWork(site.backend(TODAY), during);
      await site.expectInStep(2 * DEVICE_ROWS);
    });
  }
});

test.concurrent("a party that goes back to release 0.1 is an alarm at the gateway", async (context) => {
  const site = await startSite(context, RELEASE_0_1);
  const party = site.roles[2];
  await party.stop();
  const oldFolder = join(site.folder, "before the upgrade");
  cpSync(party.folder, oldFolder, { recursive: true });
  await site.upgrade();
  expect(site.gateway.log).not.toContain("gone back");

  await party.stop();
  rmSync(party.folder, { recursive: true });
  renameSync(oldFolder, party.folder);
  party.version = RELEASE_0_1;
  await site.start();
  const alarm = /gone back to release 0\.1.*"alarm":true.*party1/;
  await vi.waitFor(() => expect(site.gateway.log).toMatch(alarm), { timeout: 30_000 });
});
