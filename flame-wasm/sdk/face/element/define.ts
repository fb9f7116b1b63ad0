import { FlameDevicesElement } from "./devices/element.js";
import { FlameLoginElement } from "./element.js";
import type { FlameLoginEventMap } from "./types.js";

/** Defines `<flame-login>` and `<flame-devices>`. Does nothing a second time, or on a server. */
export function defineFlameLogin(): void {
  if (!globalThis.customElements) return;
  if (!customElements.get("flame-login")) customElements.define("flame-login", FlameLoginElement);
  if (!customElements.get("flame-devices")) customElements.define("flame-devices", FlameDevicesElement);
}

declare global {
  interface HTMLElementTagNameMap {
    "flame-login": FlameLoginElement;
    "flame-devices": FlameDevicesElement;
  }
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- merging is the only way to add events
  interface GlobalEventHandlersEventMap extends FlameLoginEventMap {}
}
