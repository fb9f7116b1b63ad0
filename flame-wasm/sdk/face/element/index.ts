import { defineFlameLogin } from "../index.js";

defineFlameLogin();

export { FlameDevicesElement, FlameLoginElement } from "../index.js";
export type {
  BeginAnswer,
  FlameLoginEventMap,
  FlameLoginTexts,
  LoginAttempt,
  LoginResult,
  LoginState,
} from "../index.js";
export type { FlameDevicesAttributes, FlameLoginAttributes } from "./jsx.js";
