export { FlameError, type FlameErrorCode } from "../errors.js";
export { captureFace } from "./capture.js";
export { defineFlameLogin, FlameLoginElement } from "./element/element.js";
export type { FlameLoginTexts } from "./element/texts.js";
export type { BeginAnswer, FlameLoginEventMap, LoginAttempt, LoginResult, LoginState } from "./element/types.js";
export { loadFaceModel, unloadFaceModel } from "./engine.js";
export { embedPhoto } from "./photo.js";
export type { CaptureOptions, FaceProblem, FaceProgress, Guidance, LoadOptions, PhotoOptions } from "./types.js";
