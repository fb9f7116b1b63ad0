const NOT_RECOGNISED = "We could not recognise you. Please try again.";
const TOOK_TOO_LONG = "That took too long. Please try again.";
const UNAVAILABLE = "Face login is not available right now. Please try again later.";
const TOO_MANY = "Too many attempts. Please wait a little and try again.";

/** A page may have typed its texts as `Required<FlameLoginTexts>`, so no key can be added here. */
const DEFAULT_TEXTS = {
  label: "Face login",
  start_login: "Log in with your face",
  start_enroll: "Add your face",
  photo: "Use a photo",
  camera: "Use the camera",
  cancel: "Cancel",
  retry: "Try again",
  add_device: "Add this device",
  preview: "Camera preview",
  progress: "Progress",
  remaining: "{megabytes} MB left",

  idle: "Your picture never leaves this device.",
  connecting: "Connecting…",
  passkey_register: "Create a passkey when your browser asks.",
  passkey_prove: "Use your passkey when your browser asks.",
  downloading: "Loading the face model…",
  waiting_for_camera: "Waiting for the camera…",
  reading_photo: "Reading the photo…",
  submitting: "Checking privately…",
  cancelled: "Cancelled.",
  wait: "Too many attempts. Try again {when}.",
  wait_over: "You can try again now.",

  guide_good: "Hold still…",
  guide_no_face: "Look at the camera.",
  guide_several_faces: "One person at a time, please.",
  guide_too_far: "Move closer.",
  guide_too_close: "Move back a little.",
  guide_off_center: "Move to the middle.",
  guide_too_dark: "Too dark. Find more light.",
  guide_too_bright: "Too bright. Move out of the direct light.",
  guide_blurred: "The picture is blurred. Hold the camera steady.",
  guide_turned_away: "Face the camera straight on.",

  turn_left: "Slowly turn your head to your left.",
  turn_right: "Slowly turn your head to your right.",
  turn_then_left: "Good. Now turn it to your left.",
  turn_then_right: "Good. Now turn it to your right.",

  accepted: "You are logged in.",
  enrolled: "Your face was added.",
  rejected: NOT_RECOGNISED,
  duplicate: "This face already belongs to an account.",
  invalid_submission: "The picture could not be used. Please try again.",
  integrity_failure: "A server failed its integrity check, so the attempt was stopped.",
  unavailable: UNAVAILABLE,
  expired: TOOK_TOO_LONG,

  device_not_recognised: "This device is not set up for that account. Check the name, or log in another way to add it.",
  device_can_be_added: "This device is not set up for that account. Check the name, or add the device.",
  device_storage_unavailable:
    "This browser cannot keep the key that you would need to log in. Leave private browsing, or let this site store data.",
  passkey_cancelled: "No passkey was created. You need one to log in with your face.",
  passkey_unavailable: "Face login needs a passkey, and this browser cannot use one here.",
  link_expired: "This link has been used, or is too old. Ask for a new one.",

  no_face: "No face was found.",
  several_faces: "There is more than one face in the picture.",
  too_far: "The face is too small in the picture.",
  too_close: "The face is too close. The whole head must be in the picture.",
  off_center: "Part of the face is outside the picture.",
  too_dark: "The picture is too dark.",
  too_bright: "The picture is too bright.",
  blurred: "The picture is blurred.",
  turned_away: "The face is turned away.",
  turn_incomplete: "We did not see your head turn to both sides. Try again, and turn a little further.",
  face_changed: "The face changed part-way. Try again, with only you in the picture.",
  camera_required: "A photo cannot be used here. The camera must see you turn your head.",
  invalid_image: "That file could not be read. Choose a JPEG, PNG or WebP photo.",
  camera_denied: "The camera is blocked. Allow it in your browser's settings for this site.",
  camera_absent: "No camera was found.",
  camera_busy: "The camera is in use. Close other apps that use it.",
  insecure_context: "This works only on a secure (HTTPS) page.",
  assets_missing: UNAVAILABLE,
  assets_outdated: UNAVAILABLE,
  model_failed: "Face login could not start in this browser.",
  unsupported_browser: "This browser is too old for face login. Update it, or use another.",
  canvas_blocked:
    "Your browser's privacy settings scramble pictures. Let this site read canvas data, or use another browser.",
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

const CAMERA_TEXTS = {
  choose_camera: "Camera",
  note_login: "Your browser will ask for the camera. Look into it for a moment, in good light.",
  note_enroll:
    "Your browser will ask for the camera. Find good light, take off sunglasses, and look into it for a few seconds.",
  interrupted: "Stopped, because the camera must not run out of sight.",
  camera_black: "The camera shows only black. Uncover it, or choose another.",
  camera_paused: "The camera was paused. Please try again.",
  camera_forbidden: "This page is not allowed to use the camera. Only the site can change that.",
  camera_framed: "The camera is blocked. Open this page in a tab of its own, or allow it in your browser's settings.",
  passkey_closed: "No passkey was used. Try again, or use a device that has yours.",
};

const VOICE_TEXTS = {
  voice_downloading: "Loading the voice model…",
  voice_waiting: "Now your voice. Allow the microphone if your browser asks.",
  voice_note: "No sound leaves this device.",
  voice_level: "Microphone level",
  voice_phrase: "The morning sun rose over the hills, and a warm wind blew through the old village by the river.",
  voice_no_speech: "Read this aloud, or say anything you like.",
  voice_keep_going: "Keep going…",
  voice_too_quiet: "Too quiet. Speak up, or move closer.",
  voice_too_loud: "Too loud. Move back a little.",
  voice_too_noisy: "It is noisy. Move closer, or find a quieter place.",
  voice_interrupted: "Stopped, because the microphone must not run out of sight.",
  voice_enrolled: "Your face and voice were added.",
  no_speech: "We did not hear enough speech. Check that the microphone is not muted.",
  too_quiet: "Your voice was too quiet.",
  too_loud: "Your voice was too loud for the microphone.",
  too_noisy: "There was too much noise. Try again in a quieter place.",
  microphone_denied: "The microphone is blocked. Allow it in your browser's settings for this site.",
  microphone_forbidden: "This page is not allowed to use the microphone. Only the site can change that.",
  microphone_framed:
    "The microphone is blocked. Open this page in a tab of its own, or allow it in your browser's settings.",
  microphone_absent: "This login needs a microphone, and none was found.",
  microphone_busy: "The microphone is in use. Close other apps that use it.",
};

const HANDLER_TEXTS = {
  start_confirm: "Confirm with your face",
  send_code: "E-mail me a code",
  resend_code: "Send a new code",
  code: "Code",
  continue: "Continue",
  back: "Back",
  note_unknown_device:
    "Never added your face? Log in another way first. A device that is logged in can also add this one.",
  join: "Show your face to add this device to your account.",
  fresh_login_required: "First, confirm that it is you.",
  confirmed: "Thank you. Now add the new face.",
  confirm_elsewhere: "This device is not set up for your account.",
  code_sent: "If that account exists, we have sent it a code. Type it here, in this browser.",
  code_sent_to_you: "We have sent you a code. Type it here, in this browser.",
  wrong_code: "That is not the code. Check it, and type it again.",
  code_expired: "That code has been used, is too old, or was asked for in another browser. Ask for a new one.",
  not_enrolled: "This account has no face yet. Log in another way, then add your face.",
  not_logged_in: "You are not logged in. Log in, and try again.",
  name_required: "Type your name first.",
  attempt_expired: "That took too long, or this browser blocks cookies. Please try again.",
};

const DEVICES_TEXTS = {
  devices: "Your devices",
  devices_loading: "Loading…",
  devices_no_face: "Add your face first.",
  devices_none: "You have no devices.",
  device_unnamed: "Unnamed device",
  device_current: "This device",
  device_used: "Last used {date}",
  device_added_on: "Added {date}",
  device_added: "The device was added.",
  device_removed: "The device was removed.",
  remove: "Remove",
  remove_named: "Remove {name}",
  remove_question: "Remove {name}? It will no longer log you in.",
  remove_current: "It is the device that you are using.",
  remove_last: "It is your only device. You cannot log in with your face until you add one.",
  remove_yes: "Yes, remove it",
  add_phone: "Add a phone",
  scan: "Scan this with your phone's camera, and show your face there.",
  note_link: "It adds one device, and works for ten minutes. Give it to nobody else.",
  qr_code: "QR code of the link",
  link: "Link",
  copy: "Copy the link",
  copied: "The link was copied.",
  done: "Done",
};

export const ENGLISH = { ...DEFAULT_TEXTS, ...CAMERA_TEXTS, ...VOICE_TEXTS, ...HANDLER_TEXTS, ...DEVICES_TEXTS };

/**
 * Texts to replace. The assets' `texts-de.json` has every key, with those of `api` and `<flame-devices>`.
 *
 * - Buttons and the link: `start_login`, `start_enroll`, `photo`, `camera`, `cancel`, `retry`, `add_device`.
 * - Names for screen readers: `label`, `preview`, `progress`.
 * - The status line: `idle`, `connecting`, `passkey_register`, `passkey_prove`, `downloading`, `waiting_for_camera`,
 *   `reading_photo`, `submitting`, `cancelled`, `wait_over`.
 * - `remaining` has `{megabytes}`, and `wait` has `{when}`. In your own text, both follow the page's `lang`.
 * - Live advice: `guide_` before each `Advice`.
 * - The head turn: `turn_left`, `turn_right`, `turn_then_left`, `turn_then_right`.
 * - The voice: `voice_phrase`, which should take five seconds to read, and `voice_` before each `VoiceAdvice`.
 * - The end of an attempt: any outcome or error code, your own included. `device_can_be_added` replaces
 *   `device_not_recognised` when there is a link, and `error` is for a code with no text.
 */
export type FlameLoginTexts = Partial<typeof DEFAULT_TEXTS> & Record<string, string | undefined>;

/** Where a page has worded the general case and not the particular one, its own words are better than English. */
export const STAND_INS: Partial<Record<keyof typeof ENGLISH, keyof typeof ENGLISH>> = {
  connecting: "downloading",
  guide_too_close: "guide_off_center",
  too_close: "off_center",
  wait: "too_many_attempts",
  wait_over: "idle",
  device_can_be_added: "device_not_recognised",
  unsupported_browser: "model_failed",
  choose_camera: "camera",
  interrupted: "cancelled",
  camera_black: "too_dark",
  camera_paused: "error",
  camera_forbidden: "camera_denied",
  camera_framed: "camera_denied",
  passkey_closed: "device_not_recognised",
  voice_enrolled: "enrolled",
  voice_interrupted: "cancelled",
  microphone_forbidden: "microphone_denied",
  microphone_framed: "microphone_denied",
};
