// "What really happened": every value comes from the element's events or the redeemed result.
import type { DeviceUse } from "flame-auth";
import type { Outcome, SessionStats } from "flame-auth/server";
import type { Details } from "../answers.js";
import { call } from "./backend.js";
import { drawBytes, drawNumbers } from "./charts.js";
import { byId, counted } from "./dom.js";
import { HAS_VOICE } from "./voice.js";

const VERDICTS: Record<Outcome, string> = {
  enrolled: "The upload was well formed, and matched nobody else. Each party now stores it, still masked.",
  accepted: "The face matched. No server learnt how closely.",
  rejected: "No match. No server learnt how far off it was.",
  duplicate: "The face matched another account, so nothing was stored.",
  invalid_submission: "The upload was not a well-formed template.",
  integrity_failure:
    "A party's messages failed the gateway's check, so the result was thrown away. A party can stop a login, but not change its outcome.",
  unavailable: "A server did not answer, so nothing was decided.",
  expired: "The session ran out before it was used.",
};

const VERDICTS_WITH_VOICE: Partial<typeof VERDICTS> = {
  enrolled: "Both parts were well formed. Each party now stores them as one template, still masked.",
  accepted: "The face and the voice both matched. No server learnt how closely.",
  rejected: "No match. No server learnt whether the face or the voice was off.",
};

const UNKNOWN_DEVICE = "The face was never compared, so no photo would help. No try was spent.";
const MUST_WAIT = "This account must wait after its misses, so the face did not count.";

const panel = byId("panel");

function write(id: string, text: string): void {
  byId(id).textContent = text;
}

function reach(step: string): void {
  byId(step).classList.add("reached");
}

export function clearPanel(): void {
  for (const value of panel.querySelectorAll(".value")) value.replaceChildren();
  for (const step of panel.querySelectorAll("li")) step.className = "";
  delete panel.dataset.outcome;
}

function showDevice(tag: string, text: string): void {
  write("device-tag", tag);
  write("device-check", text);
  reach("step-device");
}

function showDeviceUse({ kind, action }: DeviceUse): void {
  if (!kind) showDevice("none", "This browser has no key.");
  else if (action === "register")
    showDevice(
      "signed",
      "This browser signed with a key that no script can copy. The account gets that device only along with the face.",
    );
  else showDevice("signed", "This browser signed with its key, and only then did the gateway give out a mask.");
}

function showVerdict(outcome: string, text: string): void {
  panel.dataset.outcome = outcome;
  write("outcome", outcome);
  write("verdict", text);
}

function showUnknownDevice(): void {
  showDevice(
    "not known",
    "The gateway did not get a signature that it knows, so it gave out no mask and nothing was sent.",
  );
  byId("step-device").classList.add("failed");
  showVerdict("device_not_recognised", UNKNOWN_DEVICE);
}

function showEmbedding(id: string, embedding: Float32Array): void {
  drawNumbers(byId(id), embedding);
  const first = Array.from(embedding.subarray(0, 12), (value) => value.toFixed(3));
  write(`${id}-values`, `${counted(embedding.length, "number")}: ${first.join(" ")} …`);
  embedding.fill(0);
  reach("step-numbers");
}

function showUpload(party: number, url: string, bytes: Uint8Array): void {
  drawBytes(byId(`upload-${party}`), bytes);
  const first = Array.from(bytes.subarray(0, 16), (byte) => byte.toString(16).padStart(2, "0"));
  write(`upload-${party}-host`, new URL(url).host);
  write(`upload-${party}-values`, `${counted(bytes.length, "byte")}: ${first.join(" ")} …`);
  reach("step-upload");
}

const kilobytes = ([first, second]: [number, number]): string => `${((first + second) / 1000).toFixed(1)}\u00a0KB`;
const milliseconds = (ms: number): string => `${ms.toFixed(1)}\u00a0ms`;

function showStats(stats: SessionStats): void {
  write("rounds", String(stats.rounds));
  write("bytes", kilobytes(stats.bytes_sent));
  write("online", milliseconds(stats.online_ms));
  const work =
    stats.rows > 0
      ? `Compared with ${counted(stats.rows, "stored template")}.`
      : "These figures are for checking the upload's form.";
  write(
    "offline",
    `${work} Beforehand, the gateway dealt ${kilobytes(stats.material_bytes)} of one-time randomness in ${milliseconds(stats.offline_ms)}.`,
  );
  reach("step-compute");
}

function showResult({ outcome, must_wait, device, stats }: Details): void {
  if (stats && !must_wait) showStats(stats);
  write("device-tag", device === "terminal" ? "kiosk" : outcome === "enrolled" ? "registered" : "known");
  const verdicts = { ...VERDICTS, ...(HAS_VOICE && VERDICTS_WITH_VOICE) };
  showVerdict(outcome, must_wait ? MUST_WAIT : (verdicts[outcome] ?? ""));
}

/** A fresh login fires no `flame-result`, so this goes by the element's state. */
function followResults(): void {
  let wasSubmitting = false;
  document.addEventListener("flame-state", async ({ detail: { state } }) => {
    const hasEnded = wasSubmitting && state !== "error";
    wasSubmitting = state === "submitting";
    const details = hasEnded && (await call<Details | null>("details").catch(() => null));
    if (details) showResult(details);
  });
}

export function followAttempts(): void {
  document.addEventListener("flame-start", clearPanel);
  document.addEventListener("flame-session", ({ detail }) => detail.device && showDeviceUse(detail.device));
  document.addEventListener(
    "flame-error",
    ({ detail }) => detail.code === "device_not_recognised" && showUnknownDevice(),
  );
  document.addEventListener("flame-embedding", ({ detail }) => showEmbedding("embedding", detail.embedding));
  document.addEventListener("flame-voice", ({ detail }) => showEmbedding("voice-embedding", detail.embedding));
  document.addEventListener("flame-progress", ({ detail }) => {
    if (detail.stage === "uploaded") showUpload(detail.party, detail.url, detail.bytes);
  });
  followResults();
}
