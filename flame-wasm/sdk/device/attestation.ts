// Reads a new passkey out of its attestation object. `getPublicKey()` and `getAuthenticatorData()` would do the same,
// but password managers leave them out, or have them throw or give nothing.
import { decodeBase64, encodeBase64Url } from "../base64.js";

type Bytes = Uint8Array<ArrayBuffer>;

const CBOR = { negative: 1, bytes: 2, text: 3, array: 4, map: 5, tag: 6 };
const COSE_KEY_TYPE = { ed25519: 1, rsa: 3 };
/** After the hash of the `rp_id`, the flags, the counter and the authenticator's id. */
const ID_LENGTH_AT = 53;
/** What precedes the point in a SubjectPublicKeyInfo. Older browsers' WebCrypto lacks Ed25519. */
const ED25519_PREFIX = "MCowBQYDK2VwAyEA";

/** The first item of `bytes`. Authenticators write only definite lengths. */
function readCbor(bytes: Bytes): unknown {
  let at = 0;
  const take = (length: number): Bytes => {
    if (at + length > bytes.length) throw new RangeError("The CBOR is cut short.");
    return bytes.subarray(at, (at += length));
  };
  const item = (): unknown => {
    const [head] = take(1);
    const short = head & 31;
    const size = short < 24 ? short : take(2 ** (short - 24)).reduce((sum, byte) => sum * 256 + byte, 0);
    switch (head >> 5) {
      case CBOR.negative:
        return -1 - size;
      case CBOR.bytes:
        return take(size);
      case CBOR.text:
        return new TextDecoder().decode(take(size));
      case CBOR.array:
        return Array.from({ length: size }, item);
      case CBOR.map:
        return new Map(Array.from({ length: size }, () => [item(), item()]));
      case CBOR.tag:
        return item();
      default:
        return size;
    }
  };
  return item();
}

/** A COSE key as a SubjectPublicKeyInfo. */
async function spkiOf(cose: Map<number, unknown>): Promise<ArrayBuffer | Bytes> {
  const type = cose.get(1);
  if (type === COSE_KEY_TYPE.ed25519)
    return Uint8Array.of(...decodeBase64(ED25519_PREFIX)!, ...(cose.get(-2) as Bytes));
  const part = (label: number): string => encodeBase64Url(cose.get(label) as Bytes);
  const [jwk, name] =
    type === COSE_KEY_TYPE.rsa
      ? [{ kty: "RSA", n: part(-1), e: part(-2) }, "RSASSA-PKCS1-v1_5"]
      : [{ kty: "EC", crv: "P-256", x: part(-2), y: part(-3) }, "ECDSA"];
  const algorithm = { name, namedCurve: "P-256", hash: "SHA-256" };
  return crypto.subtle.exportKey("spki", await crypto.subtle.importKey("jwk", jwk, algorithm, true, ["verify"]));
}

/** Throws if it is malformed. */
export async function readAttestation(attestation: Bytes): Promise<{ public_key: string; authenticator_data: string }> {
  const data = (readCbor(attestation) as Map<string, Bytes>).get("authData")!;
  const idLength = data[ID_LENGTH_AT] * 256 + data[ID_LENGTH_AT + 1];
  const cose = readCbor(data.subarray(ID_LENGTH_AT + 2 + idLength)) as Map<number, unknown>;
  return { public_key: encodeBase64Url(await spkiOf(cose)), authenticator_data: encodeBase64Url(data) };
}
