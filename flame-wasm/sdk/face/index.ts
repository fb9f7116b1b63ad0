export { FlameError, type FlameErrorCode } from "../errors.js";
export { captureFace } from "./capture.js";
export { defineFlameLogin } from "./element/define.js";
export { FlameDevicesElement } from "./element/devices/element.js";
export { FlameLoginElement } from "./element/element.js";
export type { FlameLoginTexts } from "./element/texts.js";
export type { BeginAnswer, FlameLoginEventMap, LoginAttempt, LoginResult, LoginState } from "./element/types.js";
export { loadFaceModel, preloadFaceModel, unloadFaceModel } from "./engine.js";
export { embedPhoto } from "./photo.js";
export { isBrowserSupported } from "./support.js";
export type {
  Advice,
  CaptureOptions,
  FaceProblem,
  FaceProgress,
  Guidance,
  LoadOptions,
  PhotoOptions,
  TurnProgress,
} from "./types.js";
