export { abandon } from "./abandon.js";
export { devicePublicKey } from "./device/public-key.js";
export { FlameError, type FlameErrorCode } from "./errors.js";
export { prepare } from "./prepare.js";
export { submit } from "./submit.js";
export type {
  DeviceAction,
  DeviceKey,
  DeviceKind,
  DeviceUse,
  Embedding,
  PartEmbeddings,
  PreparedPart,
  PreparedSession,
  SubmitOptions,
  SubmitProgress,
} from "./types.js";
