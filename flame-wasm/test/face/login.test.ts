// <flame-login> from the camera to the outcome, with real servers.
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import type { Tab } from "../support/sdk-page.js";
import { useService } from "../support/service.js";
import { addAuthenticator } from "../support/webauthn.js";
import { expectAccessible, openLoginPage } from "./login-page.js";
import { launchWithCamera, photoFile } from "./pictures.js";
import { NO_POSES, posesFolder, stepCamera, turningHead } from "./poses.js";
import { serveSite, tracks, type Site } from "./site.js";

const service = useService();
let site: Site;
let camera: Awaited<ReturnType<typeof launchWithCamera>>;
let session: string;

async function begin(mode: string, subject: string, collection = "faces") {
  const opened = await service.client.createSession(collection, {
    kind: mode === "enroll" ? "enroll" : "verify",
    subject,
  });
  session = opened.id;
  return opened.client_token;
}

beforeAll(async () => {
  await service.client.createCollection({ id: "faces", preset: "sface" });
  await service.client.createCollection({ id: "devices", preset: "sface", devices: { mode: "required" } });
  await service.client.createCollection({
    id: "passkeys",
    preset: "sface",
    devices: { mode: "required", kind: "passkey", rp_id: "localhost" },
  });
  await service.client.createCollection({ id: "turn", preset: "sface", liveness: "turn" });
  camera = await launchWithCamera();
  site = await serveSite(async (path, response, request) => {
    if (request.method !== "POST") return false;
    const { name } = JSON.parse(await text(request));
    const [, step, collection] = path.split("/");
    const answer =
      step === "finish" ? await service.client.redeem(session) : { client_token: await begin(step, name, collection) };
    return Boolean(response.end(JSON.stringify(answer)));
  });
});
afterAll(() => Promise.all([site?.close(), camera?.close()]));
beforeEach(() => camera.show("person"));

async function open(mode: "enroll" | "login", collection: string, url = site.url) {
  const login = await openLoginPage(
    camera.browser,
    url,
    `mode="${mode}" begin-url="/${mode}/${collection}" finish-url="/finish"`,
  );
  await login.define();
  return login;
}

test("enrols from the camera, accepts the same person, refuses a stranger, and sends no face", async () => {
  const { page, define, button, reach, status, events } = await openLoginPage(
    camera.browser,
    site.url,
    'mode="enroll" begin-url="/enroll" finish-url="/finish"',
  );
  const sent: { url: string; body: Buffer }[] = [];
  page
    .context()
    .on(
      "request",
      (request) => request.postDataBuffer() && sent.push({ url: request.url(), body: request.postDataBuffer()! }),
    );
  await define();

  await button("Add your face").click();
  await reach("success");
  expect(await status()).toBe("Your face was added.");
  expect((await events("state")).map(({ state }) => state)).toEqual(["loading", "capturing", "submitting", "success"]);
  const stages = (await events("progress")).map(({ stage }) => stage).filter((stage) => stage !== "downloading");
  expect(stages).toEqual([
    "ready",
    ...Array(5).fill("captured"),
    "connecting",
    "masking",
    "uploading",
    "uploaded",
    "uploaded",
    "done",
  ]);
  expect(
    await page.evaluate(
      () => window.events.find(({ name }) => name === "embedding").detail.embedding.filter(Boolean).length,
    ),
  ).toBe(128);

  await page.evaluate(() => {
    window.login.setAttribute("mode", "login");
    window.login.setAttribute("begin-url", "/login");
  });
  camera.show("stranger");
  await button("Log in with your face").click();
  await reach("refused");
  expect(await page.evaluate(() => window.violations)).toEqual([]);
  await expectAccessible(page, "refused");
  camera.show("samePerson");
  await button("Try again").click();
  await reach("success");
  await expectAccessible(page, "success");

  expect((await events("result")).map(({ outcome }) => outcome)).toEqual(["enrolled", "rejected", "accepted"]);
  expect(await tracks(page)).toEqual(["ended", "ended", "ended"]);
  const large = sent.filter(({ body }) => body.length > 100);
  expect(large.map(({ body }) => body.length)).toEqual(Array(6).fill(2 * 128 + 16));
  expect(new Set(large.map(({ url }) => new URL(url).origin))).toEqual(new Set(service.servers.partyUrls));
});

test("callbacks decide how a session is begun and redeemed, and a decision under way cannot be cancelled", async () => {
  const { page, define, reach, events } = await openLoginPage(camera.browser, site.url, 'mode="enroll"');
  let decide!: () => void;
  const decided = new Promise<void>((resolve) => (decide = resolve));
  await page.exposeFunction("openSession", begin);
  await page.exposeFunction("redeem", () => decided.then(() => service.client.redeem(session)));
  await define();
  await page.evaluate(() => {
    window.login.begin = ({ mode, source, fields }) => window.openSession(mode, `${fields.name} by ${source}`);
    window.login.finish = () => ((window.finishing = true), window.redeem());
  });

  await page.locator("input[type=file]").setInputFiles(photoFile("person"));
  await expect.poll(() => page.evaluate(() => window.finishing), { timeout: 90_000 }).toBe(true);
  await page.evaluate(() => window.login.cancel());
  await expectAccessible(page, "submitting");
  decide();
  await reach("success");
  expect(await events("result")).toMatchObject([{ outcome: "enrolled", subject: "ada by photo" }]);
  expect(await tracks(page)).toEqual([]);
});

test("a session that runs out while the camera is on is replaced, and the face is not asked for again", async () => {
  const { page, button, reach, events } = await open("enroll", "faces");
  const expired = {
    status: 410,
    headers: { "access-control-allow-origin": "*" },
    json: { code: "token_expired", detail: "too late" },
  };
  await page.route("**/v1/client/claim", (route) => route.fulfill(expired), { times: 1 });
  await page.getByLabel("Name").fill("slow");
  await button("Add your face").click();
  await reach("success");
  expect([(await events("session")).length, await tracks(page)]).toEqual([2, ["ended"]]);
  expect(await service.client.getSubject("faces", "slow")).toMatchObject({ templates: 1 });
});

test("an unknown device is told so before the camera opens, and pointed to the app's page", async () => {
  const owner = await open("enroll", "devices");
  await owner.page.locator("input[type=file]").setInputFiles(photoFile("person"));
  await owner.reach("success");
  expect(await owner.events("session")).toEqual([
    { kind: "enroll", liveness: null, device: { kind: "browser", action: "register" } },
  ]);

  const { page, button, status, events } = await open("login", "devices");
  const link = page.getByRole("link", { name: "Add this device" });
  async function tryWith(url: string) {
    await page.evaluate((url) => (window.login.setAttribute("add-device-url", url), window.login.start()), url);
    return link.count();
  }
  await button("Log in with your face").click();
  await expect.poll(status).toContain("log in another way to add it");
  expect([await tryWith("javascript:alert(1)"), await tryWith("/recover")]).toEqual([0, 1]);
  expect(await link.getAttribute("href")).toBe(`${site.url}/recover`);
  expect([await events("error"), await tracks(page)]).toEqual([Array(3).fill("device_not_recognised"), []]);
  expect(await service.client.getSubject("devices", "ada")).toMatchObject({ failures: 0 });
  await expectAccessible(page, "unknown-device");
});

test("where a key cannot be stored, enrolment says so before the camera opens", async () => {
  const { page, button, reach, status, events } = await open("enroll", "devices");
  await page.evaluate(() => {
    IDBObjectStore.prototype.put = () => {
      throw new DOMException("As in a private window.", "DataCloneError");
    };
  });
  await button("Add your face").click();
  await reach("error");
  expect(await status()).toContain("This browser cannot keep the key");
  expect([await events("error"), await tracks(page)]).toEqual([["device_storage_unavailable"], []]);
});

test("with passkeys, the same page asks for one once to enrol and once to log in", async () => {
  const { page, button, reach, events } = await open("enroll", "passkeys", site.url.replace("127.0.0.1", "localhost"));
  await addAuthenticator({ page } as Tab);
  await button("Add your face").click();
  await reach("success");
  await page.evaluate(
    () => (
      window.login.setAttribute("mode", "login"),
      window.login.setAttribute("begin-url", "/login/passkeys"),
      window.login.start()
    ),
  );

  expect(await events("result")).toMatchObject([
    { outcome: "enrolled" },
    { outcome: "accepted", device: { kind: "passkey" } },
  ]);
  expect((await events("progress")).filter(({ stage }) => stage === "device").map(({ action }) => action)).toEqual([
    "register",
    "prove",
  ]);
});

test("where a head turn is wanted, a photo is refused and offered no more, and a still face gets the cue and no further", async () => {
  const { page, button, reach, status, events } = await open("enroll", "turn");
  await page.locator("input[type=file]").setInputFiles(photoFile("person"));
  await reach("error");
  expect([await events("error"), await page.getByRole("button").allTextContents()]).toEqual([
    ["camera_required"],
    ["Use the camera"],
  ]);

  await button("Use the camera").click();
  await page.locator("[part=cue]").waitFor();
  const [{ side }] = await events("turn");
  expect([await status(), await page.locator("[part=cue]").getAttribute("data-side")]).toEqual([
    `Slowly turn your head to your ${side}.`,
    side,
  ]);
  await expectAccessible(page, "turn");
  await page.keyboard.press("Escape");
  expect(await service.client.getCollection("turn")).toMatchObject({ templates: 0 });

  await page.reload();
  await page.evaluate(
    "import('/dist/element.js').then(() => document.body.append(document.createElement('flame-login')))",
  );
  expect(await page.getByRole("button").allTextContents()).toEqual(["Log in with your face"]);
});

test("a head that turns is told each side once, and is enrolled", { tags: ["slow"] }, async ({ skip }) => {
  if (!posesFolder) skip(NO_POSES);
  const { page, button, reach } = await open("enroll", "turn");
  const said = await page.getByRole("status").evaluateHandle((status) => {
    const texts: string[] = [];
    new MutationObserver(() => texts.push(status.textContent!)).observe(status, { childList: true });
    return texts;
  });
  const setScene = await stepCamera(page, camera);
  await setScene(turningHead("p01_s1"));
  await page.getByLabel("Name").fill("turner");
  await button("Add your face").click();
  await reach("success");
  const cues = (await said.jsonValue()).filter((text) => /turn/.test(text)).join(" ");
  expect(cues).toMatch(
    /^Slowly turn your head to your (left|right)\. Good\. Now turn it to your (?!\1)(left|right)\.$/,
  );
});
