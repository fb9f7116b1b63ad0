// "What really happened": every value comes from the element's events or the redeemed result.
import type { Outcome, SessionStats } from "flame-auth/server";
import type { Finished } from "../answers.js";
import { drawBytes, drawNumbers } from "./charts.js";
import { byId, counted } from "./dom.js";

const VERDICTS: Record<Outcome, string> = {
  enrolled: "The upload was well formed, and matched nobody else. Each party now stores it, still masked.",
  accepted: "The face matched. No server learnt how closely.",
  rejected: "No match. No server learnt how far off it was.",
  duplicate: "The face matched another account, so nothing was stored.",
  invalid_submission: "The upload was not a well-formed template.",
  integrity_failure: "A party's messages failed the MAC check, so the result was thrown away. A party can stop a login, but not change its outcome.",
  unavailable: "A server did not answer, so nothing was decided.",
  expired: "The session ran out before it was used.",
};

const panel = byId("panel");

function write(id: string, text: string): void {
  byId(id).textContent = text;
}

function reach(step: string): void {
  byId(step).classList.add("reached");
}

export function clearPanel(): void {
  for (const value of panel.querySelectorAll(".value")) value.replaceChildren();
  for (const step of panel.querySelectorAll(".reached")) step.classList.remove("reached");
  delete panel.dataset.outcome;
}

function showEmbedding(embedding: Float32Array): void {
  drawNumbers(byId("embedding"), embedding);
  const first = Array.from(embedding.subarray(0, 12), (value) => value.toFixed(3));
  write("embedding-values", `${counted(embedding.length, "number")}: ${first.join(" ")} …`);
  embedding.fill(0);
  reach("step-device");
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
  const work = stats.rows > 0 ? `Compared with ${counted(stats.rows, "stored template")}, one of them a decoy.` : "These figures are for checking the upload's form.";
  write("offline", `${work} Beforehand, the gateway dealt ${kilobytes(stats.material_bytes)} of one-time randomness in ${milliseconds(stats.offline_ms)}.`);
  reach("step-compute");
}

function showResult({ outcome, stats }: Finished): void {
  if (stats) showStats(stats);
  panel.dataset.outcome = outcome;
  write("outcome", outcome);
  write("verdict", VERDICTS[outcome] ?? "");
  reach("step-verdict");
}

export function followAttempts(): void {
  document.addEventListener("flame-start", clearPanel);
  document.addEventListener("flame-embedding", ({ detail }) => showEmbedding(detail.embedding));
  document.addEventListener("flame-progress", ({ detail }) => {
    if (detail.stage === "uploaded") showUpload(detail.party, detail.url, detail.bytes);
  });
  document.addEventListener("flame-result", ({ detail }) => showResult(detail as Finished));
}
