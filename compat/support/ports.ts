import { freePort } from "../../flame-wasm/test/support/flame.js";

const reserved = new Set<number>();

/** A free port that no other test of this file gets, even while its server is stopped. */
export async function reservePort(): Promise<number> {
  for (;;) {
    const port = await freePort();
    if (reserved.has(port)) continue;
    reserved.add(port);
    return port;
  }
}
