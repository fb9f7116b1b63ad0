export { FlameError, type FlameErrorCode } from "../errors.js";
export { FlameClient } from "./client.js";
export type * from "./types.js";
