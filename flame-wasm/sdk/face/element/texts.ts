const NOT_RECOGNISED = "We could not recognise you. Please try again.";
const TOOK_TOO_LONG = "That took too long. Please try again.";
const UNAVAILABLE = "Face login is not available right now. Please try again later.";
const TOO_MANY = "Too many attempts. Please wait a little and try again.";

export const DEFAULT_TEXTS = {
  label: "Face login",
  start_login: "Log in with your face",
  start_enroll: "Add your face",
  photo: "Use a photo",
  cancel: "Cancel",
  retry: "Try again",
  preview: "Camera preview",
  progress: "Progress",

  idle: "Your picture never leaves this device.",
  downloading: "Loading the face model…",
  waiting_for_camera: "Waiting for the camera…",
  reading_photo: "Reading the photo…",
  submitting: "Checking privately…",
  cancelled: "Cancelled.",

  guide_good: "Hold still…",
  guide_no_face: "Look at the camera.",
  guide_several_faces: "One person at a time, please.",
  guide_too_far: "Move closer.",
  guide_off_center: "Move to the middle.",
  guide_too_dark: "Too dark. Find more light.",
  guide_too_bright: "Too bright. Move out of the direct light.",
  guide_blurred: "The picture is blurred. Hold the camera steady.",
  guide_turned_away: "Face the camera straight on.",

  accepted: "You are logged in.",
  enrolled: "Your face was added.",
  rejected: NOT_RECOGNISED,
  duplicate: "This face already belongs to an account.",
  invalid_submission: "The picture could not be used. Please try again.",
  integrity_failure: "A server failed its integrity check, so the attempt was stopped.",
  unavailable: UNAVAILABLE,
  expired: TOOK_TOO_LONG,

  no_face: "No face was found.",
  several_faces: "There is more than one face in the picture.",
  too_far: "The face is too small in the picture.",
  off_center: "Part of the face is outside the picture.",
  too_dark: "The picture is too dark.",
  too_bright: "The picture is too bright.",
  blurred: "The picture is blurred.",
  turned_away: "The face is turned away.",
  invalid_image: "That file could not be read. Choose a JPEG, PNG or WebP photo.",
  camera_denied: "The camera is blocked. Allow it in your browser's settings for this site.",
  camera_absent: "No camera was found.",
  camera_busy: "The camera is in use. Close other apps that use it.",
  insecure_context: "The camera works only on a secure (HTTPS) page.",
  assets_missing: UNAVAILABLE,
  assets_outdated: UNAVAILABLE,
  model_failed: "Face login could not start in this browser.",
  network_error: "The connection failed. Please try again.",
  overloaded: UNAVAILABLE,
  timeout: TOOK_TOO_LONG,
  token_expired: TOOK_TOO_LONG,
  subject_not_found: NOT_RECOGNISED,
  too_many_attempts: TOO_MANY,
  too_many_searches: TOO_MANY,
  subject_locked: "Face login is locked for this account.",
  template_limit: "This account has no room for another face.",
  error: "Something went wrong. Please try again.",
};

/** Texts to replace. Any other key is the text of an outcome or an error code of your own. */
export type FlameLoginTexts = Partial<typeof DEFAULT_TEXTS> & Record<string, string | undefined>;

export function lookUp(texts: FlameLoginTexts, key: string): string {
  const defaults: FlameLoginTexts = DEFAULT_TEXTS;
  // A code comes from the network, and may be "constructor".
  return [texts[key], defaults[key], texts.error].find((text) => typeof text === "string") ?? DEFAULT_TEXTS.error;
}
