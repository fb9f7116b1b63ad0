// The demo's voice switch, with a fake camera and a fake microphone that plays real voices.
/** @module-tag slow */
import { afterAll, beforeAll, expect, test } from "vitest";
import { NO_VOICES, VOICES_DIR } from "../../flame-wasm/test/voice/clips.js";
import { launchWithMicrophone, type Microphone } from "../../flame-wasm/test/voice/microphone.js";
import { startDemo, type Demo } from "./demo.js";
import { visit } from "./visit.js";

let demo: Demo;
let microphone: Microphone;

beforeAll(async () => void ([demo, microphone] = await Promise.all([startDemo(), launchWithMicrophone()])));
afterAll(() => Promise.all([demo?.close(), microphone?.close()]));

test("with the switch on, the owner's face logs in only with the owner's voice", async ({ skip }) => {
  skip(!VOICES_DIR, NO_VOICES);
  const { page, open, tab, typeName, says, button, panel, choosePhoto, faults, expectPresentable } = await visit(
    microphone.browser,
    demo.url,
  );
  const outcome = (text: string) => panel.getByText(text, { exact: true }).waitFor();
  await open();
  await page.getByRole("switch", { name: "Face and voice" }).click();
  await page.waitForURL("**/voice/");
  expect(await page.getByRole("tab").allTextContents()).toEqual(["Sign up", "Log in"]);

  await microphone.speak("l19_00");
  await typeName("Ada");
  await page.getByRole("checkbox", { name: "I agree that my face and voice are stored" }).check();
  await button("Add your face and voice").click();
  await outcome("enrolled");
  await says("Hello, Ada");
  for (const text of ["128 numbers", "192 numbers"]) await says(text);
  expect(await panel.getByText("672 bytes").count()).toBe(2);
  await expectPresentable("voice-enrolled");
  await button("Log out").click();

  // The second is the same reader, in another chapter.
  for (const [clip, expected] of [
    ["l40_00", "rejected"],
    ["l19_08", "accepted"],
  ]) {
    await microphone.speak(clip);
    await tab("Log in");
    await typeName("Ada");
    await choosePhoto("person");
    await outcome(expected);
  }
  await says("Hello, Ada");

  await page.getByRole("switch", { name: "Face and voice" }).click();
  await page.waitForURL(`${demo.url}/`);
  await button("Sign up with your face").waitFor();
  expect(faults).toEqual([]);
});
