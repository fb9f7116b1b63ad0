import { decodeBase64 } from "../base64.js";

/** A password manager stands in for the browser, and may give a view, an array or base64 for an ArrayBuffer. */
export function bytesOf(value: unknown): Uint8Array<ArrayBuffer> {
  if (typeof value === "string") return decodeBase64(value) ?? new Uint8Array();
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer as ArrayBuffer, value.byteOffset, value.byteLength);
  // `instanceof` would miss a buffer that an extension made.
  if ("byteLength" in (value as object)) return new Uint8Array(value as ArrayBuffer);
  return Uint8Array.from(Object.values(value as object));
}
