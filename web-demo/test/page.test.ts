// The whole product in Chromium: the page, the demo's backend, the gateway and both parties.
import { afterEach, beforeEach, expect, onTestFinished, test } from "vitest";
import { launchWithCamera, paint } from "../../flame-wasm/test/face/pictures.js";
import { launchChromium } from "../../flame-wasm/test/support/flame.js";
import { startDemo, type Demo } from "./demo.js";
import { watchTraffic } from "./traffic.js";
import { visit } from "./visit.js";

const SLOW = { timeout: 600_000 };
const NOTHING = paint(400, 400, () => 128);

let demo: Demo;
beforeEach(async () => {
  demo = await startDemo();
});
afterEach(() => demo?.close());

async function launchWithoutCamera() {
  const browser = await launchChromium(["--use-fake-device-for-media-stream=device-count=0", "--use-fake-ui-for-media-stream"]);
  onTestFinished(() => browser.close());
  return browser;
}

test("by camera: enrol, log in, refuse a stranger, restart everything, log in again; no request carries a face", SLOW, async () => {
  const embeddings: number[][] = [];
  async function newBrowser() {
    const camera = await launchWithCamera("person");
    onTestFinished(() => camera.close());
    const visitor = await visit(camera.browser, demo.url);
    const traffic = watchTraffic(visitor.page, demo);
    await visitor.open();
    async function expectNoLeak(attempts: number) {
      embeddings.push(...(await visitor.page.evaluate(() => window.embeddings)));
      expect(await traffic.strays(embeddings)).toEqual([]);
      expect(traffic.uploadsTo(0)).toEqual(traffic.uploadsTo(1));
      expect(new Set(traffic.uploadsTo(0).map((upload) => upload.toString("hex"))).size).toBe(attempts);
      expect(visitor.faults).toEqual([]);
    }
    return { ...visitor, camera, traffic, expectNoLeak };
  }

  const before = await newBrowser();
  await before.typeName("alice");
  await before.page.getByRole("checkbox").check();
  expect(await before.withCamera()).toMatchObject({ outcome: "enrolled" });
  await before.button("Log out").click();
  await before.says("You are logged out.");

  before.camera.show("samePerson");
  await before.typeName("alice");
  expect(await before.withCamera()).toMatchObject({ outcome: "accepted" });
  await before.says("Hello, alice");
  await before.button("Log out").click();
  await before.says("You are logged out.");

  before.camera.show("stranger");
  await before.typeName("alice");
  expect(await before.withCamera()).toMatchObject({ outcome: "rejected" });
  await before.tab("Face alone");
  expect(await before.withCamera()).toMatchObject({ outcome: "rejected" });
  expect(await (await before.page.request.get(`${demo.url}/api/status`)).json()).toMatchObject({ profile: null });
  await before.expectNoLeak(4);

  await before.camera.close();
  await demo.restartBackend(() => demo.flame.stop("SIGKILL").then(demo.flame.restart));
  const after = await newBrowser();
  after.camera.show("samePerson");
  await after.tab("Log in");
  await after.typeName("alice");
  expect(await after.withCamera()).toMatchObject({ outcome: "accepted" });
  await after.says("Hello, alice");
  await after.expectNoLeak(1);
  expect(embeddings).toHaveLength(5);

  // The inspection does notice an embedding, in the clear or as an unmasked upload.
  const unmasked = [...new Uint8Array(Uint16Array.from([...embeddings[0], ...Array(8).fill(0)], (value) => 2 ** 14 + 200 * value).buffer)];
  const leaks = [`${demo.url}/api/status?face=${embeddings[0][0]}`, `${demo.flame.partyUrls[0]}/v1/upload`];
  await after.page.evaluate(([leaks, bytes]) => Promise.allSettled([fetch(leaks[0]), fetch(leaks[1], { method: "POST", body: Uint8Array.from(bytes) })]), [leaks, unmasked] as const);
  expect((await after.traffic.strays(embeddings)).sort()).toEqual(leaks.sort());
});

test("with no camera, from photos: consent, add a face, log in by face alone, and delete", SLOW, async () => {
  const { page, open, tab, typeName, button, says, withPhoto, choosePhoto, panel, expectPresentable, faults } = await visit(await launchWithoutCamera(), demo.url);
  const name = "<b>Zoë</b> & co";
  const policy = (await open())!.headers()["content-security-policy"];
  expect(policy).toMatch(/^default-src 'none'; script-src 'self' 'wasm-unsafe-eval';/);
  expect(policy).not.toMatch(/'unsafe-|\*|data:|blob:/);
  await typeName(name);
  await expectPresentable("sign-up");

  await button("Sign up with your face").click();
  expect(await page.evaluate(() => document.activeElement?.getAttribute("name"))).toBe("consent");
  await page.keyboard.press("Space");
  await button("Sign up with your face").click();
  await says("No camera was found.");
  await choosePhoto(NOTHING);
  await says("No face was found.");

  expect(await withPhoto("person")).toMatchObject({ outcome: "enrolled" });
  await says(`Hello, ${name}`);
  expect(await page.evaluate(() => document.activeElement?.id)).toBe("greeting");
  expect(await withPhoto("samePerson")).toMatchObject({ outcome: "enrolled" });
  await says("2 faces");
  await expectPresentable("account");
  await page.reload();
  await button("Log out").click();
  await says("You are logged out.");

  await page.locator("[role=tab]:focus").press("ArrowRight");
  await says("No name needed.");
  expect(await withPhoto("samePerson")).toMatchObject({ outcome: "accepted" });
  await says(`Hello, ${name}`);

  await button("Delete my data").click();
  await expectPresentable("delete");
  await button("Keep it").click();
  expect(await demo.gateway.getCollection("demo")).toMatchObject({ templates: 3 });
  await button("Delete my data").click();
  await button("Delete everything").click();
  await says("Your account and your faces are erased.");
  expect((await demo.gateway.listSubjects("demo")).subjects).toMatchObject([{ subject: "decoy" }]);
  expect(await panel.locator("rect").count()).toBe(0);
  await tab("Face alone");
  expect(await withPhoto("person")).toMatchObject({ outcome: "rejected" });
  expect(faults).toEqual([]);
});

test("the panel shows this attempt's own figures, alike for an unknown name and a wrong face, and a party that cheats", SLOW, async () => {
  const { page, open, typeName, button, says, status, withPhoto, panel, expectPresentable } = await visit(await launchWithoutCamera(), demo.url);
  const traffic = watchTraffic(page, demo);
  await open();
  await typeName("alice");
  await page.getByRole("checkbox").check();
  await withPhoto("person");
  await button("Log out").click();
  await says("You are logged out.");

  await typeName("alice");
  const { stats } = await withPhoto("stranger");
  const embedding = (await page.evaluate(() => window.embeddings)).at(-1)!;
  const shown = (await panel.textContent())!;
  const marks = (id: string, attribute: string) => panel.locator(`#${id} rect`).evaluateAll((all, name) => all.map((rect) => Number(rect.getAttribute(name))), attribute);
  expect(shown).toContain(`128 numbers: ${embedding.slice(0, 12).map((value) => value.toFixed(3)).join(" ")}`);
  expect(await marks("embedding", "height")).toEqual(embedding.map((value) => Math.abs(value) / Math.max(...embedding.map(Math.abs))));
  for (const party of [0, 1]) {
    expect((await marks(`upload-${party}`, "opacity")).map((opacity) => Math.round(255 * opacity))).toEqual([...traffic.uploadsTo(party).at(-1)!]);
    expect(shown).toContain(`Party ${party} ${new URL(demo.flame.partyUrls[party]).host}`);
  }
  const exchanged = (stats.bytes_sent[0] + stats.bytes_sent[1]) / 1000;
  expect(await panel.getByRole("definition").allTextContents()).toEqual([String(stats.rounds), `${exchanged.toFixed(1)}\u00a0KB`, `${stats.online_ms.toFixed(1)}\u00a0ms`]);
  await expectPresentable("rejected");

  // Only the times and the fresh masks may differ.
  const looks = async () => [await status(), (await panel.textContent())!.replace(/[\d.]+\sms|bytes: [0-9a-f ]+/g, "")];
  const wrongFace = await looks();
  await typeName("nobody");
  await withPhoto("stranger");
  expect(await looks()).toEqual(wrongFace);

  await typeName("alice");
  await page.getByRole("switch", { name: "Make party 1 cheat" }).check();
  expect(await withPhoto("samePerson")).toMatchObject({ outcome: "integrity_failure" });
  await says("A server failed its integrity check");
  await expect.poll(demo.flame.log).toContain("integrity failure");
  await expectPresentable("cheated");
  await page.getByRole("switch").uncheck();
  expect(await withPhoto("samePerson")).toMatchObject({ outcome: "accepted" });
  await says("Hello, alice");
});

test("leaving a tab releases the camera, and a backend that is down is said to be", SLOW, async () => {
  const camera = await launchWithCamera(NOTHING);
  onTestFinished(() => camera.close());
  const { page, open, tab, button, says, expectPresentable } = await visit(camera.browser, demo.url);
  await open();
  await tab("Face alone");
  await button("Log in with your face").click();
  await says("Look at the camera.");
  await expectPresentable("camera");
  const track = await page.locator("#by-face video").evaluateHandle((video: HTMLVideoElement) => (video.srcObject as MediaStream).getTracks()[0]);
  await tab("Log in");
  expect(await track.evaluate(({ readyState }) => readyState)).toBe("ended");

  await demo.flame.stop();
  await tab("Face alone");
  await button("Log in with your face").click();
  await says("Face login is not available right now.");
});
