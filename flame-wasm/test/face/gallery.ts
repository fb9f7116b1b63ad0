// Runs in a page, and draws every screen of both elements without a camera, a model or a server.
import type { Setup } from "../../sdk/face/element/actions.js";
import { fitColours } from "../../sdk/face/element/colours.js";
import type { DevicesScreen } from "../../sdk/face/element/devices/types.js";
import { DevicesView, type Commands } from "../../sdk/face/element/devices/view.js";
import type { Translation } from "../../sdk/face/element/languages.js";
import type { Screen } from "../../sdk/face/element/screen.js";
import { View } from "../../sdk/face/element/view.js";
import { screenOfDownload, screenOfHearing } from "../../sdk/face/element/voice.js";
import { Words } from "../../sdk/face/element/words.js";

const failed = (status: string, more?: Partial<Screen>): Screen => ({ state: "error", status, ...more });
const AT_CODE = { step: "recover", canGoBack: true } as const;
const turn = { side: "left", step: 2, progress: 0.6, remainingMs: 1 } as const;

const LOGIN: Record<string, [Screen, Partial<Setup>?]> = {
  idle: [{ state: "idle", status: "idle" }, { sources: ["camera", "photo"] }],
  enrol: [{ state: "idle", status: "idle" }, { step: "enroll" }],
  downloading: [{ state: "loading", status: "downloading", progress: 0.4, bytesLeft: 3e6 }],
  passkey: [{ state: "loading", status: "passkey_prove", onContinue() {} }],
  "live-downloading": [{ state: "loading", status: "downloading", progress: 0.7, bytesLeft: 1e6 }],
  "live-advice": [{ state: "capturing", status: "guide_too_bright" }],
  "live-good": [{ state: "capturing", status: "guide_good", progress: 0.6 }],
  "live-turn": [{ state: "capturing", status: "turn_then_left", progress: 0.8, turn }],
  "voice-downloading": [screenOfDownload({ stage: "downloading", loaded: 2e6, total: 7e6 })],
  "voice-waiting": [screenOfDownload({ stage: "ready" })],
  "voice-read": [screenOfHearing({ advice: "no_speech", level: 0, progress: 0 })],
  "voice-heard": [screenOfHearing({ advice: "keep_going", level: 0.8, progress: 0.6 })],
  "voice-noisy": [screenOfHearing({ advice: "too_noisy", level: 0.5, progress: 0.2 })],
  "voice-unheard": [failed("no_speech")],
  "voice-blocked": [failed("microphone_denied")],
  submitting: [{ state: "submitting", status: "submitting", isFinishing: true }],
  accepted: [{ state: "success", status: "accepted" }],
  rejected: [{ state: "refused", status: "rejected" }],
  wait: [failed("too_many_attempts", { waitSeconds: 600 })],
  interrupted: [{ state: "idle", status: "interrupted" }],
  black: [failed("camera_black")],
  forbidden: [failed("camera_forbidden")],
  "old-browser": [failed("unsupported_browser")],
  "closed-prompt": [failed("passkey_closed", { leadsWithRetry: true, addDeviceUrl: "/add" })],
  "unknown-device": [failed("device_can_be_added", { offersCode: true, note: "note_unknown_device" })],
  code: [{ state: "idle", status: "code_sent" }, AT_CODE],
  "wrong-code": [failed("wrong_code"), AT_CODE],
  "old-code": [failed("code_expired"), AT_CODE],
  "no-face-yet": [failed("not_enrolled", { isFinal: true }), AT_CODE],
  confirm: [
    { state: "idle", status: "fresh_login_required" },
    { step: "confirm", canGoBack: true },
  ],
  join: [{ state: "idle", status: "join" }, { step: "join" }],
  "old-link": [failed("link_expired", { isFinal: true }), { step: "join" }],
};

const created_at = "2026-03-01T12:00:00Z";
const devices = [
  { id: "a", name: "Firefox on Android", created_at, last_used_at: created_at, current: true },
  { id: "b", name: null, created_at, last_used_at: null, current: false },
  { id: "c", name: "W".repeat(64), created_at, last_used_at: null, current: false },
];
const listing = { enrolled: true, devices };
const panel = { kind: "list" } as const;

const DEVICES: Record<string, DevicesScreen> = {
  "devices-loading": { panel },
  "devices-no-face": { panel, listing: { enrolled: false, devices: [] } },
  "devices-logged-out": { panel, news: "not_logged_in", hasFailed: true },
  devices: { panel, listing, news: "device_added" },
  "devices-remove": { panel: { kind: "remove", device: devices[0] }, listing },
  "devices-link": { panel: { kind: "link", url: `https://app.example/#flame-link=${"aB3_".repeat(55)}` }, listing },
};

function makeHost(name: string): HTMLElement {
  return document.querySelector("main")!.appendChild(Object.assign(document.createElement("div"), { id: name }));
}

/** A head and shoulders, as a camera would see them. */
function drawnFeed(): MediaStream {
  const canvas = Object.assign(document.createElement("canvas"), { width: 640, height: 480 });
  const stream = canvas.captureStream();
  const context = canvas.getContext("2d")!;
  context.fillStyle = "#9db4c0";
  context.fillRect(0, 0, 640, 480);
  context.fillStyle = "#8a6a55";
  context.fill(new Path2D("M320 90a105 140 0 0 0 0 280a105 140 0 0 0 0-280M120 480a200 110 0 0 1 400 0"));
  return stream;
}

export async function draw(translation?: Translation): Promise<string[]> {
  const words = new Words({}, document.documentElement.lang, translation);
  const cameras = ["Front camera", "USB camera"].map((label) => ({ kind: "videoinput", deviceId: label, label }));
  navigator.mediaDevices.enumerateDevices = async () => cameras as MediaDeviceInfo[];
  for (const [name, [screen, setup]] of Object.entries(LOGIN)) {
    const host = makeHost(name);
    host.dataset.state = screen.state;
    const view = new View(host.attachShadow({ mode: "open" }), () => {});
    fitColours(host, view.card);
    if (name.startsWith("live")) await Object.assign(view.video, { srcObject: drawnFeed(), muted: true }).play();
    const usual: Setup = {
      step: "login",
      sources: ["camera"],
      lastSource: "camera",
      canGoBack: false,
      isDisabled: false,
      words,
    };
    view.render(screen, { ...usual, ...setup });
  }
  for (const [name, screen] of Object.entries(DEVICES)) {
    const host = makeHost(name);
    const view = new DevicesView(host.attachShadow({ mode: "open" }), {} as Commands);
    fitColours(host, view.card);
    view.render(screen, words);
  }
  return [...Object.keys(LOGIN), ...Object.keys(DEVICES)];
}
