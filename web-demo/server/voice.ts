// The same service a second time, under /voice/, for a collection whose parts are a face and a voice.
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { RequestHandler, Router } from "express";
import { Refusal, type NewCollection } from "flame-auth/server";
import { run } from "../../scripts/lib/run.js";
import { Accounts } from "./accounts.js";
import { Faces } from "./faces.js";
import type { Operator } from "./operator.js";
import type { Service } from "./service.js";
import type { Settings } from "./settings.js";
import { sweepSignUps } from "./sign-up.js";

/** With floors nothing can be searched, so it has no kiosk, and does not notice a second account of one person. */
const FACE_AND_VOICE: NewCollection = {
  id: "demo-voice",
  threshold: 0.36,
  parts: [
    { name: "face", preset: "sface-2", weight: 9, floor: 0.25 },
    { name: "voice", preset: "campplus", weight: 7, floor: 0.31 },
  ],
  devices: { mode: "required" },
};

/** The packed release has the model. In a checkout, `npm start` does not wait for it. */
function buildVoiceModel(): Promise<void> {
  return run(process.execPath, ["--import", "tsx", "scripts/build-voice.ts"]);
}

/** The first request starts the service, and waits for it. */
export function withVoice(
  settings: Settings,
  operator: Operator,
  routesOf: (service: Service) => Router,
): RequestHandler {
  const accountsFile = join(settings.folder, "voice-accounts.json");
  let routes: Promise<Router> | undefined;

  async function start(): Promise<Router> {
    await buildVoiceModel();
    const faces = await Faces.connect(settings, FACE_AND_VOICE);
    const service = { path: "/voice/", accounts: new Accounts(accountsFile), faces, operator };
    await sweepSignUps(service);
    return routesOf(service);
  }

  function started(): Promise<Router> {
    routes ??= start().catch((error: Error) => {
      routes = undefined;
      console.error(`The demo's voice could not start. ${error.message}`);
      throw new Refusal(503, "unavailable", "That failed. The terminal that runs the demo says why.");
    });
    return routes;
  }

  // Sign-ups that an earlier run left unfinished must be erased, whether or not anybody comes.
  if (existsSync(accountsFile)) started().catch(() => undefined);
  return async (request, response, next) => (await started())(request, response, next);
}
