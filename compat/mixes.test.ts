// Three operators upgrade one at a time, so each mix of versions must serve on its own.
import { test } from "vitest";
import { COSINE, faceOf } from "./support/backend.js";
import { ROLES, type RoleName } from "./support/role.js";
import { startSite } from "./support/site.js";
import { OLD, TODAY } from "./support/versions.js";

const MIXES = ROLES.reduce<RoleName[][]>((mixes, role) => mixes.flatMap((mix) => [mix, [...mix, role]]), [[]]);

for (const upgraded of MIXES) {
  test.concurrent(`logins, rotation and erasure work with ${upgraded.join(" and ") || "no role"} upgraded`, async (context) => {
    const site = await startSite(context, OLD);
    const oldApp = site.backend(OLD);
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
}
