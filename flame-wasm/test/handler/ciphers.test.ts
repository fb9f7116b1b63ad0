// One app's servers may run on Node and on Workers, and must open each other's cookies.
import { expect, test, vi } from "vitest";
import { createCipher, sha256, webCipher } from "../../sdk/server/handler/ciphers.js";
import { utf8 } from "../../sdk/server/handler/seal.js";

const [secret, info, nonce, plain] = ["s".repeat(32), "purpose", "twelve bytes", "a value"].map(utf8);

test("Node's cipher gives WebCrypto's bytes, without calling it", async () => {
  const sealed = new Uint8Array(await (await webCipher(secret)).encrypt(info, nonce, plain));
  const hash = new Uint8Array(await crypto.subtle.digest("SHA-256", plain));
  const deriveKey = vi.spyOn(crypto.subtle, "deriveKey");
  const cipher = await createCipher(secret);
  expect(await cipher.encrypt(info, nonce, plain)).toEqual(sealed);
  expect(await cipher.decrypt(info, nonce, sealed)).toEqual(plain);
  expect(new Uint8Array(await sha256(plain))).toEqual(hash);
  expect(deriveKey).not.toHaveBeenCalled();
});

test.for([createCipher, webCipher])("a value that is changed or cut short does not open (%#)", async (create) => {
  const cipher = await create(secret);
  for (const value of [plain, new Uint8Array()]) {
    const sealed = new Uint8Array(await cipher.encrypt(info, nonce, value));
    await expect(cipher.decrypt(utf8("another purpose"), nonce, sealed)).rejects.toThrow();
    for (let index = 0; index < sealed.length; index++) {
      await expect(cipher.decrypt(info, nonce, sealed.with(index, sealed[index] ^ 1))).rejects.toThrow();
      await expect(cipher.decrypt(info, nonce, sealed.slice(0, index))).rejects.toThrow();
    }
  }
});
