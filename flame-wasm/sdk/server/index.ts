export { FlameError, type FlameErrorCode } from "../errors.js";
export type { Fetch } from "../http.js";
export { FlameClient } from "./client.js";
export type * from "./types.js";
export { faceLogin } from "./handler/index.js";
export { Refusal } from "./handler/refusal.js";
export type {
  DeviceLink,
  FaceLogin,
  FaceLoginOptions,
  FaceUser,
  Flow,
  HandleContext,
  More,
  UsedDevice,
} from "./handler/types.js";
