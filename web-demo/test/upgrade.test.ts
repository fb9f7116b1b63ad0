// Accounts that release 0.1's demo made: they have no device, and share their collection with a decoy.
import { writeFileSync } from "node:fs";
import { submit } from "flame-auth";
import { expect, onTestFinished, test } from "vitest";
import { startDemo } from "./demo.js";
import { again, newFace, Visitor } from "./visitor.js";

// Release 0.2 left such a collection with optional devices.
test.for([{ devices: null }, { devices: { mode: "optional" } }] as const)(
  "with %j, their next login adds their first device, and only that one",
  async ({ devices }) => {
    const demo = await startDemo();
    onTestFinished(demo.close);
    const faces = { ada: newFace(), bo: newFace(), decoy: newFace() };
    await demo.restartBackend(async () => {
      await demo.gateway.deleteCollection("demo");
      await demo.gateway.createCollection({ id: "demo", preset: "sface", unique: true, devices });
      for (const [subject, face] of Object.entries(faces)) {
        const { id, client_token } = await demo.gateway.createSession("demo", { kind: "enroll", subject });
        await submit(client_token, face);
        await demo.gateway.redeem(id);
      }
      const accounts = ["ada", "bo"].map((name) => ({
        id: name,
        name,
        consentedAt: new Date().toISOString(),
        confirmed: true,
      }));
      writeFileSync(demo.accountsFile, JSON.stringify({ accounts }));
    });
    const mode = async () => (await demo.gateway.getCollection("demo")).devices?.mode;
    expect((await demo.gateway.listSubjects("demo")).subjects).toMatchObject([{ subject: "ada" }, { subject: "bo" }]);

    const ada = new Visitor(demo.url);
    const photo = new Visitor(demo.url);
    expect(await mode()).toBe("required");
    expect(await photo.attempt("log-in", { name: "ada" }, newFace())).toBe("rejected");
    expect(await photo.attempt("log-in", { name: "nobody" }, faces.ada)).toBe("device_not_recognised");
    expect(await ada.attempt("log-in", { name: "ada" }, again(faces.ada))).toBe("accepted");
    expect([await ada.name(), await photo.name()]).toEqual(["ada", undefined]);
    expect(await photo.attempt("log-in", { name: "ada" }, faces.ada)).toBe("device_not_recognised");
    await ada.call("remove-device", { device: (await ada.devices())[0].id });

    await demo.restartBackend();
    expect(await photo.attempt("log-in", { name: "ada" }, faces.ada)).toBe("device_not_recognised");
    const bo = new Visitor(demo.url);
    expect(await bo.attempt("log-in", { name: "bo" }, faces.bo)).toBe("accepted");
    expect(await bo.attempt("add-face", {}, again(faces.bo))).toBe("enrolled");
    expect(await bo.devices()).toMatchObject([{ current: true }]);
  },
);
