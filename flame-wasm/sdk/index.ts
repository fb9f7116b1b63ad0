export { FlameError, type FlameErrorCode } from "./errors.js";
export { submit } from "./submit.js";
export type { Embedding, SubmitOptions, SubmitProgress } from "./types.js";
