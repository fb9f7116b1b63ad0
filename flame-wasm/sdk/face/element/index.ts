import { defineFlameLogin } from "../index.js";

defineFlameLogin();

export { FlameLoginElement } from "../index.js";
export type {
  BeginAnswer,
  FlameLoginEventMap,
  FlameLoginTexts,
  LoginAttempt,
  LoginResult,
  LoginState,
} from "../index.js";
export type { FlameLoginAttributes } from "./jsx.js";
