// <flame-login> with a collection of parts, against real servers. The demo's tests have a whole login.
/** @module-tag slow */
import type { Page } from "playwright-core";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { ENGLISH } from "../../sdk/face/element/texts.js";
import { openLoginPage } from "../face/login-page.js";
import { photoFile } from "../face/pictures.js";
import { serveSite, tracks, type Site } from "../face/site.js";
import { COLLECTION, useService } from "../support/service.js";
import { NO_VOICES, VOICES_DIR } from "./clips.js";
import { launchWithMicrophone, type Microphone } from "./microphone.js";

const service = useService();
const FACE = { name: "face", preset: "sface-2", floor: 0.25 } as const;
const VOICE = { name: "voice", preset: "campplus", floor: 0.31 } as const;
let site: Site;
let microphone: Microphone;
let collection: string;
let sessions: string[];
let subjects = 0;

beforeAll(async () => {
  // The order of the parts is the collection's own affair.
  const collections = { both: [VOICE, FACE], finger: [FACE, { name: "finger", dim: 192, floor: 0.3 }] };
  for (const [id, parts] of Object.entries(collections))
    await service.client.createCollection({ id, threshold: 0.36, parts });
  microphone = await launchWithMicrophone();
  site = await serveSite(async (path, response, request) => {
    if (request.url === "/?forbidden") response.setHeader("permissions-policy", "microphone=()");
    if (path === "/begin") {
      const session = await service.client.createSession(collection, { kind: "enroll", subject: `s${subjects++}` });
      sessions.push(session.id);
      response.end(JSON.stringify(session));
    }
    if (path === "/finish") response.end(JSON.stringify(await service.client.redeem(sessions.at(-1)!)));
    return response.writableEnded;
  });
});
beforeEach(() => {
  [collection, sessions] = ["both", []];
  site.requests.length = 0;
});
afterAll(() => Promise.all([site?.close(), microphone?.close()]));

async function open(query = "") {
  const login = await openLoginPage(microphone.browser, site.url + query);
  await login.define();
  const usePhoto = () => login.page.locator("input[type=file]").setInputFiles(photoFile("person"));
  return { ...login, usePhoto, isListening: () => login.page.getByText(ENGLISH.voice_phrase).waitFor() };
}

const voiceFiles = () => site.requests.filter((path) => path.includes("voice"));
const start = (page: Page) => page.getByLabel("Name").press("Enter");

test("a collection without parts asks for no file of the voice, and no microphone", async () => {
  collection = COLLECTION;
  const { page, reach } = await open();
  await start(page);
  await reach("success");
  expect(voiceFiles()).toEqual([]);
  expect(await page.evaluate("streams.flatMap((stream) => stream.getAudioTracks()).length")).toBe(0);
});

test("what cannot be captured is refused before the camera opens", async () => {
  const denied = "navigator.permissions.query = async () => ({ state: 'denied' })";
  const absent = "navigator.mediaDevices.enumerateDevices = async () => [{ kind: 'videoinput' }]";
  for (const [id, query, script, code, text] of [
    ["finger", "", "", "unsupported_parts", ENGLISH.unavailable],
    ["both", "?forbidden", "", "microphone_denied", ENGLISH.microphone_forbidden],
    ["both", "", denied, "microphone_denied", ENGLISH.microphone_denied],
    ["both", "", absent, "microphone_absent", ENGLISH.microphone_absent],
  ]) {
    collection = id;
    const { page, reach, status, events } = await open(query);
    await page.evaluate(`${script}; undefined`);
    await start(page);
    await reach("error");
    expect([await events("error"), await status(), await tracks(page)]).toEqual([[code], text, []]);
    await page.close();
  }
  expect(voiceFiles()).toEqual([]);
});

test("the microphone never runs unseen, and is released however the user leaves", async () => {
  const { page, usePhoto, isListening, status, reach, events } = await open();
  const leavings: [() => Promise<unknown>, string][] = [
    [() => page.keyboard.press("Escape"), ENGLISH.cancelled],
    [() => page.evaluate("document.querySelector('form').style.opacity = 0"), ENGLISH.voice_interrupted],
    [() => page.evaluate("login.parentNode.append(login)"), ENGLISH.idle],
  ];
  for (const [index, [leave, text]] of leavings.entries()) {
    await page.evaluate("document.querySelector('form').style.opacity = 1");
    await usePhoto();
    await isListening();
    await leave();
    await reach("idle");
    expect([await status(), await tracks(page)]).toEqual([text, Array(index + 1).fill("ended")]);
  }
  expect([await events("error"), await events("result")]).toEqual([[], []]);

  await page.evaluate(() => {
    navigator.mediaDevices.getUserMedia = () => Promise.reject(new DOMException("", "NotAllowedError"));
  });
  await usePhoto();
  await reach("error");
  expect(await status()).toBe(ENGLISH.microphone_denied);
});

test("a session that runs out is begun again with the same face and voice, and no sound is sent", async ({ skip }) => {
  skip(!VOICES_DIR, NO_VOICES);
  await microphone.speak("l19_00");
  onTestFinished(() => microphone.play(new Float32Array(48_000)));
  const { page, reach, status, isListening } = await open();
  const sent: number[] = [];
  page.context().on("request", (request) => sent.push(request.url().length + (request.postDataBuffer()?.length ?? 0)));
  page.on("websocket", () => sent.push(Infinity));
  const ranOut = { status: 410, json: { code: "token_expired" }, headers: { "access-control-allow-origin": "*" } };
  await page.route("**/v1/client/claim*", (route) => route.fulfill(ranOut), { times: 1 });
  let wasCameraOn = false;
  await page.route("**/voice/manifest.json", async (route) => {
    wasCameraOn = await page.evaluate(() => !window.events.some(({ name }) => name === "embedding"));
    await route.continue();
  });

  await start(page);
  await isListening();
  expect(await tracks(page)).toEqual(["ended", "live"]);
  await reach("success");
  expect([await status(), sessions.length, wasCameraOn]).toEqual([ENGLISH.voice_enrolled, 2, true]);
  expect([await tracks(page), await page.evaluate("violations")]).toEqual([["ended", "ended"], []]);
  // Three seconds of sound are 96,000 bytes. An upload is 672.
  expect(Math.max(...sent)).toBeLessThan(1500);
  expect(sent.reduce((sum, bytes) => sum + bytes)).toBeLessThan(8000);
});
