// <flame-login> from the camera to the outcome, with real servers.
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, expect, test } from "vitest";
import { useService } from "../support/service.js";
import { expectAccessible, openLoginPage } from "./login-page.js";
import { launchWithCamera, photoFile } from "./pictures.js";
import { serveSite, tracks, type Site } from "./site.js";

const service = useService();
let site: Site;
let camera: Awaited<ReturnType<typeof launchWithCamera>>;
let session: string;

async function begin(mode: string, subject: string) {
  const opened = await service.client.createSession("faces", { kind: mode === "enroll" ? "enroll" : "verify", subject });
  session = opened.id;
  return opened.client_token;
}

beforeAll(async () => {
  await service.client.createCollection({ id: "faces", preset: "sface" });
  camera = await launchWithCamera();
  site = await serveSite(async (path, response, request) => {
    if (request.method !== "POST") return false;
    const { name } = JSON.parse(await text(request));
    const answer = path === "/finish" ? await service.client.redeem(session) : { client_token: await begin(path.slice(1), name) };
    return Boolean(response.end(JSON.stringify(answer)));
  });
});
afterAll(() => Promise.all([site?.close(), camera?.close()]));

test("enrols from the camera, accepts the same person, refuses a stranger, and sends no face", async () => {
  const { page, define, button, reach, status, events } = await openLoginPage(camera.browser, site.url, 'mode="enroll" begin-url="/enroll" finish-url="/finish"');
  const sent: { url: string; body: Buffer }[] = [];
  page.context().on("request", (request) => request.postDataBuffer() && sent.push({ url: request.url(), body: request.postDataBuffer()! }));
  await define();

  await button("Add your face").click();
  await reach("success");
  expect(await status()).toBe("Your face was added.");
  expect((await events("state")).map(({ state }) => state)).toEqual(["loading", "capturing", "submitting", "success"]);
  const stages = (await events("progress")).map(({ stage }) => stage).filter((stage) => stage !== "downloading");
  expect(stages).toEqual(["ready", ...Array(5).fill("captured"), "connecting", "masking", "uploading", "uploaded", "uploaded", "done"]);
  expect(await page.evaluate(() => window.events.find(({ name }) => name === "embedding").detail.embedding.filter(Boolean).length)).toBe(128);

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
