// Accounts that release 0.1's demo made: they have no device, and share their collection with a decoy.
import { writeFileSync } from "node:fs";
import { submit } from "flame-auth";
import { expect, onTestFinished, test } from "vitest";
import { startDemo } from "./demo.js";
import { again, newFace, Visitor } from "./visitor.js";

test("they log in by face until they add a device, and devices are required once all have one", async () => {
  const demo = await startDemo();
  onTestFinished(demo.close);
  const faces = { ada: newFace(), bo: newFace(), decoy: newFace() };
  await demo.restartBackend(async () => {
    await demo.gateway.deleteCollection("demo");
    await demo.gateway.createCollection({ id: "demo", preset: "sface", unique: true });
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
  const answers = [];
  for (const form of [{ name: "ada" }, { name: "nobody" }, { name: "ada", cheat: true }]) {
    await photo.upload("log-in", form, newFace());
    answers.push((await photo.call("finish", {})).body);
  }
  expect(answers).toEqual(Array(3).fill({ outcome: "rejected", device: null, retry_at: null, stats: null }));
  for (const visitor of [ada, photo])
    expect(await visitor.attempt("log-in", { name: "ada" }, again(faces.ada))).toBe("accepted");
  expect(await ada.attempt("add-device", await ada.makeLink(), faces.ada)).toBe("accepted");
  expect([await ada.name(), await photo.name()]).toEqual(["ada", undefined]);
  expect(await photo.attempt("log-in", { name: "ada" }, faces.ada)).toBe("device_not_recognised");

  await demo.restartBackend();
  expect(await mode()).toBe("optional");
  const bo = new Visitor(demo.url);
  expect(await bo.attempt("log-in", { name: "bo" }, faces.bo)).toBe("accepted");
  expect(await bo.attempt("add-face", {}, again(faces.bo))).toBe("enrolled");
  expect((await bo.profile()).devices).toMatchObject([{ is_this: true }]);
  await demo.restartBackend();
  expect(await mode()).toBe("required");
});
