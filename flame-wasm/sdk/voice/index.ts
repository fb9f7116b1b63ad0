export { FlameError, type FlameErrorCode } from "../errors.js";
export { captureVoice } from "./capture.js";
export { loadVoiceModel } from "./download.js";
export type { Hearing, VoiceAdvice, VoiceLoadOptions, VoiceOptions, VoiceProblem, VoiceProgress } from "./types.js";
