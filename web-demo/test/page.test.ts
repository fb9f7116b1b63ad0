// The whole product in Chromium: the page, the demo's backend, the gateway and both parties.
/** @module-tag slow */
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
  const browser = await launchChromium([
    "--use-fake-device-for-media-stream=device-count=0",
    "--use-fake-ui-for-media-stream",
  ]);
  onTestFinished(() => browser.close());
  return browser;
}

test(
  "by camera: sign up, log in, be refused in a second browser, add it by a link, and restart; no request carries a face",
  SLOW,
  async () => {
    const embeddings: number[][] = [];
    const camera = await launchWithCamera("person");
    onTestFinished(() => camera.close());
    async function newBrowser() {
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
      return { ...visitor, traffic, expectNoLeak };
    }

    const first = await newBrowser();
    await first.typeName("alice");
    await first.page.getByRole("checkbox").check();
    expect(await first.withCamera()).toMatchObject({ outcome: "enrolled", device: "browser" });
    await first.button("Log out").click();
    await first.says("You are logged out.");
    await first.expectPresentable("log-in", first.button("Use a photo"));

    camera.show("stranger");
    await first.typeName("alice");
    expect(await first.withCamera()).toMatchObject({ outcome: "rejected" });
    expect(await (await first.page.request.get(`${demo.url}/api/status`)).json()).toMatchObject({ profile: null });
    camera.show("samePerson");
    expect(await first.withCamera()).toMatchObject({ outcome: "accepted" });
    await first.says("Hello, alice");
    await first.expectPresentable("accepted", first.button("Add a phone"));

    const second = await newBrowser();
    await second.page.evaluate(
      () => void (navigator.mediaDevices.getUserMedia = () => Promise.reject(new Error("The camera must stay off."))),
    );
    await second.tab("Log in");
    await second.typeName("alice");
    await second.button("Log in with your face").click();
    await second.says("This device is not set up for that account.");
    await second.panel.getByText("not known").waitFor();
    await second.expectPresentable("unknown-device", second.button("Send me a code"));
    await second.button("Send me a code").click();
    await second.says("This demo sends no mail.");
    await second.expectPresentable("code", second.button("Continue"));
    await second.button("Cancel").click();
    await second.expectNoLeak(0);

    await first.button("Add a phone").click();
    await first.expectPresentable("link", first.page.getByRole("img", { name: "QR" }));
    await second.open(await first.page.getByRole("textbox", { name: "Link" }).inputValue());
    await second.says("The link is one proof");
    await second.page.reload();
    await second.expectPresentable("use-link", second.button("Add this device"));
    expect(await second.withCamera()).toMatchObject({ outcome: "accepted" });
    const rows = second.page.locator("#devices li");
    await expect.poll(() => rows.filter({ hasText: "Chrome on Linux" }).count()).toBe(2);
    expect(second.page.url()).toBe(`${demo.url}/`);
    await second.expectPresentable("added");
    await first.expectNoLeak(3);

    await demo.restartBackend(() => demo.flame.stop("SIGKILL").then(demo.flame.restart));
    await second.page.evaluate(() => dispatchEvent(new Event("focus")));
    await second.tab("Log in");
    await second.typeName("alice");
    expect(await second.withCamera()).toMatchObject({ outcome: "accepted" });
    await second.says("Hello, alice");
    await second.expectNoLeak(2);
    expect(embeddings).toHaveLength(5);

    // The inspection does notice an embedding, in the clear or as an unmasked upload.
    const unmasked = [
      ...new Uint8Array(
        Uint16Array.from([...embeddings[0], ...Array(8).fill(0)], (value) => 2 ** 14 + 200 * value).buffer,
      ),
    ];
    const leaks = [`${demo.url}/api/status?face=${embeddings[0][0]}`, `${demo.flame.partyUrls[0]}/v1/upload`];
    await second.page.evaluate(
      ([leaks, bytes]) =>
        Promise.allSettled([fetch(leaks[0]), fetch(leaks[1], { method: "POST", body: Uint8Array.from(bytes) })]),
      [leaks, unmasked] as const,
    );
    expect((await second.traffic.strays(embeddings)).sort()).toEqual(leaks.sort());

    await rows.filter({ hasNotText: "This device" }).getByRole("button").click();
    await second.button("Yes, remove it").click();
    await second.says("The device was removed.");
    await expect.poll(() => rows.count()).toBe(1);

    await second.page.goto(`${demo.url}/icon.svg`);
    await second.page.request.post(`${demo.url}/api/log-out`, { data: {} });
    await second.page.goBack();
    await second.says("Choose a name");
    expect(await second.page.getByText("You are logged in.").locator("visible=true").count()).toBe(0);
  },
);

test("with no camera, from photos: consent, add a face, log in at a kiosk, and delete", SLOW, async () => {
  const { page, open, typeName, button, says, withPhoto, choosePhoto, panel, expectPresentable, faults } = await visit(
    await launchWithoutCamera(),
    demo.url,
  );
  const name = "<b>Zoë</b> & co";
  const policy = (await open())!.headers()["content-security-policy"];
  expect(policy).toMatch(/^default-src 'none'; script-src 'self' 'wasm-unsafe-eval';/);
  expect(policy).not.toMatch(/'unsafe-|\*|data:|blob:/);
  await typeName(name);
  await expectPresentable("sign-up", button("Use a photo"));

  await button("Sign up with your face").click();
  expect(await page.evaluate(() => document.activeElement?.getAttribute("name"))).toBe("consent");
  await page.keyboard.press("Space");
  await button("Sign up with your face").click();
  await says("No camera was found.");
  await choosePhoto(NOTHING);
  await says("No face was found.");
  await expectPresentable("bad-photo", button("Try again"));

  expect(await withPhoto("person")).toMatchObject({ outcome: "enrolled" });
  await says(`Hello, ${name}`);
  expect(await page.evaluate(() => document.activeElement?.id)).toBe("greeting");
  await expect.poll(() => page.locator("flame-login:visible").count()).toBe(0);
  await expectPresentable("signed-up", button("Delete my data"));
  await page.getByText("1 face on file").click();
  await choosePhoto("samePerson");
  await says("First, confirm that it is you.");
  await choosePhoto("person");
  await says("Now add the new face.");
  expect(await withPhoto("samePerson")).toMatchObject({ outcome: "enrolled" });
  await says("2 faces");
  await expectPresentable("face-added");
  await page.reload();
  await button("Log out").click();
  await says("You are logged out.");

  await page.locator("[role=tab]:focus").press("ArrowRight");
  await page.locator("#open-kiosk").getByLabel("Operator's code").fill("guess");
  await button("Make this browser a kiosk").click();
  await says("That is not the operator's code.");
  await expectPresentable("open-kiosk", button("Make this browser a kiosk"));
  await page.locator("#open-kiosk").getByLabel("Operator's code").fill(demo.operatorCode());
  await button("Make this browser a kiosk").click();
  await expectPresentable("kiosk", button("Use a photo"));
  expect(await withPhoto("samePerson")).toMatchObject({ outcome: "accepted", device: "terminal" });
  await says("this login cannot change your account");
  await expectPresentable("kiosk-login");
  await button("Log out").click();
  await page.getByText("For the operator").click();
  await page.locator("#close-kiosk").getByLabel("Operator's code").fill(demo.operatorCode());
  await button("Stop being a kiosk").click();
  await says("only the operator can set one up");

  await open(`${demo.url}/#locked-out`);
  await page.locator("#recover").getByLabel("Your name").fill(name);
  await page.locator("#recover").getByLabel("Operator's code").fill(demo.operatorCode());
  await expectPresentable("recover");
  await button("Open my link").click();
  await says("The link is one proof");
  expect(await withPhoto("person")).toMatchObject({ outcome: "accepted", device: "browser" });

  await button("Delete my data").click();
  await expectPresentable("delete");
  await button("Keep it").click();
  expect(await demo.gateway.getCollection("demo")).toMatchObject({ templates: 2 });
  await button("Delete my data").click();
  await button("Delete everything").click();
  await says("Your account, faces and devices are erased.");
  expect((await demo.gateway.listSubjects("demo")).subjects).toEqual([]);
  await expect.poll(() => panel.locator("rect").count()).toBe(0);
  expect(faults).toEqual([]);
});

test("the panel shows this attempt's own figures, a party that cheats, and a wait", SLOW, async () => {
  const { page, open, typeName, button, says, status, withPhoto, panel, expectPresentable } = await visit(
    await launchWithoutCamera(),
    demo.url,
  );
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
  const marks = (id: string, attribute: string) =>
    panel
      .locator(`#${id} rect`)
      .evaluateAll((all, name) => all.map((rect) => Number(rect.getAttribute(name))), attribute);
  expect(shown).toContain(
    `128 numbers: ${embedding
      .slice(0, 12)
      .map((value) => value.toFixed(3))
      .join(" ")}`,
  );
  expect(await marks("embedding", "height")).toEqual(
    embedding.map((value) => Math.abs(value) / Math.max(...embedding.map(Math.abs))),
  );
  for (const party of [0, 1]) {
    expect((await marks(`upload-${party}`, "opacity")).map((opacity) => Math.round(255 * opacity))).toEqual([
      ...traffic.uploadsTo(party).at(-1)!,
    ]);
    expect(shown).toContain(`Party ${party} ${new URL(demo.flame.partyUrls[party]).host}`);
  }
  const exchanged = (stats.bytes_sent[0] + stats.bytes_sent[1]) / 1000;
  expect(await panel.getByRole("definition").allTextContents()).toEqual([
    String(stats.rounds),
    `${exchanged.toFixed(1)}\u00a0KB`,
    `${stats.online_ms.toFixed(1)}\u00a0ms`,
  ]);
  await expectPresentable("rejected");

  await page.getByRole("switch", { name: "Make party 1 cheat" }).check();
  expect(await withPhoto("samePerson")).toMatchObject({ outcome: "integrity_failure" });
  await says("A server failed its integrity check");
  await expect.poll(demo.flame.log).toContain("integrity failure");
  await expectPresentable("cheated");
  await page.getByRole("switch", { name: "Make party 1 cheat" }).uncheck();

  await demo.gateway.updateCollection("demo", { limits: { delay_after: 1, delay_seconds: 7200 } });
  await withPhoto("stranger");
  expect(await withPhoto("samePerson")).toMatchObject({ outcome: "rejected", retry_at: expect.any(String) });
  expect(await status()).toBe("Too many attempts. Try again in 2 hours.");
  await expectPresentable("wait");
});

test("leaving a tab releases the camera, and a backend that is down is said to be", SLOW, async () => {
  const camera = await launchWithCamera(NOTHING);
  onTestFinished(() => camera.close());
  const { page, open, tab, typeName, button, says, expectPresentable } = await visit(camera.browser, demo.url);
  await open();
  await typeName("alice");
  await page.getByRole("checkbox").check();
  await page.setViewportSize({ width: 390, height: 664 });
  await button("Sign up with your face").click();
  await says("Look at the camera.");
  for (const part of [page.locator("#sign-up video"), button("Cancel")]) {
    const { y, height } = (await part.boundingBox())!;
    expect([y >= 0, y + height <= 664]).toEqual([true, true]);
  }
  await expectPresentable("camera");
  const track = await page
    .locator("#sign-up video")
    .evaluateHandle((video: HTMLVideoElement) => (video.srcObject as MediaStream).getTracks()[0]);
  await tab("Log in");
  expect(await track.evaluate(({ readyState }) => readyState)).toBe("ended");

  await demo.flame.stop();
  await typeName("alice");
  await button("Log in with your face").click();
  await says("Face login is not available right now.");
});
