// The switch between this page at / and at /voice/, where the backend has a collection with two parts.
import { call } from "./backend.js";
import { byId } from "./dom.js";

export const HAS_VOICE = location.pathname.startsWith("/voice/");

const PREPARING = "Getting the voice model ready. The first time, the demo downloads 81 MB and converts it…";

function speakOfVoice(): void {
  for (const node of document.querySelectorAll<HTMLElement>("[data-with-voice]"))
    node.textContent = node.dataset.withVoice!;
  for (const node of document.querySelectorAll<HTMLElement>(".with-voice")) node.hidden = false;
  byId("tab-kiosk").hidden = true;
}

export function followVoiceSwitch(): void {
  const [toggle, hint] = [byId<HTMLInputElement>("voice"), byId("voice-hint")];
  const usualHint = hint.textContent;
  const rest = (text = usualHint): void => {
    toggle.checked = HAS_VOICE;
    hint.textContent = text;
  };
  if (HAS_VOICE) speakOfVoice();
  rest();
  addEventListener("pageshow", ({ persisted }) => persisted && rest());

  toggle.addEventListener("change", () => {
    if (toggle.checked === HAS_VOICE) return rest();
    if (HAS_VOICE) return location.assign("/");
    hint.textContent = PREPARING;
    call("/voice/api/status").then(
      () => toggle.checked && location.assign("/voice/"),
      (error: Error) => rest(error.message),
    );
  });
}
