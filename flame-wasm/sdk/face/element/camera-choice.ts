// The list from which the user picks another camera. The choice is kept for the next visit.
import { recall, remember } from "./memory.js";
import { make } from "./nodes.js";

export function chosenCamera(): MediaTrackConstraints | undefined {
  const id = recall("camera");
  return id ? { deviceId: { exact: id } } : undefined;
}

export class CameraChoice {
  readonly node = make("select", { part: "cameras", hidden: "" });
  #isWanted = false;

  constructor(onChoice: () => void) {
    this.node.addEventListener("change", () => {
      remember("camera", this.node.value);
      onChoice();
    });
  }

  render(isWanted: boolean, label: string): void {
    this.#isWanted = isWanted;
    this.node.hidden = !isWanted || this.node.length < 2;
    this.node.setAttribute("aria-label", label);
  }

  /** Browsers name the cameras only once the page may use one. */
  async refresh(stream?: MediaStream | null): Promise<void> {
    const inUse = stream?.getVideoTracks()[0]?.getSettings().deviceId ?? (this.node.value || recall("camera"));
    const devices = await navigator.mediaDevices.enumerateDevices().catch(() => []);
    const cameras = devices.filter(({ kind, deviceId }) => kind === "videoinput" && deviceId);
    this.node.replaceChildren(
      ...cameras.map(
        ({ label, deviceId }, at) => new Option(label || `${at + 1}`, deviceId, false, deviceId === inUse),
      ),
    );
    this.node.hidden = !this.#isWanted || cameras.length < 2;
  }
}
