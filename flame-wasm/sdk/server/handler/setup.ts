// The settings, checked at first use.
import { FlameError } from "../../errors.js";
import { isHttpUrl } from "../../http.js";
import { FlameClient } from "../client.js";
import { misconfigured } from "./refusal.js";
import { Sealer } from "./seal.js";
import type { FaceLoginOptions } from "./types.js";

const LEAST_SECRET_LENGTH = 32;
const NEEDED_CALLBACKS = ["findUser", "currentUser", "logIn"] as const;
const OTHER_CALLBACKS = ["sendCode", "onDeviceAdded", "onDeviceRemoved", "onSession", "onResult"] as const;
const WRONG_SETTINGS: Record<string, string> = {
  unauthorized: "the gateway does not know apiKey.",
  forbidden: "apiKey is not for this collection.",
  collection_not_found: 'the collection does not exist. Create it with devices: { mode: "required" }.',
  invalid_response: "url is not the address of a FLAME gateway.",
  not_found: "url is not the address of a FLAME gateway.",
};

export interface Setup {
  options: FaceLoginOptions;
  flame: FlameClient;
  collection: string;
  origin: string;
  parties: string[] | undefined;
  rpId: string | undefined;
  sealer: Sealer;
}

function readOrigin(setting: string, value: unknown): string {
  const url = typeof value === "string" && isHttpUrl(value) ? new URL(value) : undefined;
  if (!url || url.href !== `${url.origin}/`)
    throw misconfigured(`${setting} must be like "https://app.example", with no path.`);
  return url.origin;
}

function readParties(parties: unknown): string[] | undefined {
  if (parties == null) return undefined;
  if (!Array.isArray(parties) || parties.length !== 2) throw misconfigured("parties must be a list of two origins.");
  return parties.map((party) => readOrigin("each of parties", party));
}

function checkCallbacks(options: FaceLoginOptions): void {
  const given = OTHER_CALLBACKS.filter((name) => options[name] != null);
  for (const name of [...NEEDED_CALLBACKS, ...given])
    if (typeof options[name] !== "function") throw misconfigured(`${name} must be a function.`);
}

async function connect({ url, apiKey, collection, fetch }: FaceLoginOptions, origin: string) {
  try {
    const flame = new FlameClient({ url: url ?? "", apiKey: apiKey ?? "", fetch });
    const { devices, allowed_origins } = await flame.getCollection(collection);
    if (devices?.mode !== "required")
      throw misconfigured('the collection must have devices: { mode: "required" }, or a photo would log in anywhere.');
    if (allowed_origins && !allowed_origins.includes(origin))
      throw misconfigured("the collection's allowed_origins must include origin.");
    return { flame, rpId: devices.rp_id ?? undefined };
  } catch (error) {
    if (!(error instanceof FlameError)) throw error;
    const cause = error.code === "invalid_argument" ? error.message : WRONG_SETTINGS[error.code];
    throw cause ? misconfigured(cause) : error;
  }
}

export async function setUp(options: FaceLoginOptions): Promise<Setup> {
  if (typeof options !== "object" || options === null) throw misconfigured("it needs an object of settings.");
  const { collection, secret, linkPage } = options;
  const origin = readOrigin("origin", options.origin);
  const parties = readParties(options.parties);
  if (typeof secret !== "string" || secret.length < LEAST_SECRET_LENGTH)
    throw misconfigured(`secret must be at least ${LEAST_SECRET_LENGTH} random characters.`);
  if (linkPage != null && !/^\/(?![/\\])[^#\s]*$/.test(linkPage))
    throw misconfigured('linkPage must be a path on origin, such as "/add-device".');
  checkCallbacks(options);

  const gateway = await connect(options, origin);
  return { ...gateway, options, collection, origin, parties, sealer: await Sealer.create(secret, origin, collection) };
}
