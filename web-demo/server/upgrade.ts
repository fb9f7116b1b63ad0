// Carries over the accounts that release 0.1 of this demo made. A new service needs none of it.
import type { Faces } from "./faces.js";

/** Release 0.1 enrolled this subject, to hide who has an account. */
const OLD_DECOY = "decoy";

/** `subjects` are those of the accounts that exist. */
export async function upgradeAccounts(faces: Faces, subjects: string[]): Promise<void> {
  await faces.erase(OLD_DECOY);
  // Once devices are required, they never become optional again.
  if (faces.deviceMode === "required") return;
  // Accounts of release 0.1 have no device, and `required` would lock them out.
  for (const subject of subjects) {
    if ((await faces.devices(subject)).length === 0) return faces.setDeviceMode("optional");
  }
  await faces.setDeviceMode("required");
}
