// What holds for the camera and the microphone alike.
import { FlameError } from "../errors.js";

export type Sensor = "camera" | "microphone";

/** Whether the page's permissions policy, or its frame's, rules the sensor out. Only Chromium tells. */
export function isForbidden(sensor: Sensor): boolean | undefined {
  type Policy = { allowsFeature(name: string): boolean } | undefined;
  const { permissionsPolicy, featurePolicy } = document as { permissionsPolicy?: Policy; featurePolicy?: Policy };
  const policy = permissionsPolicy ?? featurePolicy;
  return policy && !policy.allowsFeature(sensor);
}

/** Whoever sits down before a tab in the background does not know that it is looking, or listening. */
export function abortWhenHidden(session: AbortController, sensor: Sensor): void {
  const check = (): void => {
    if (document.hidden)
      session.abort(new FlameError("aborted", `The ${sensor} does not run while the page is hidden.`));
  };
  document.addEventListener("visibilitychange", check, { signal: session.signal });
  check();
}
