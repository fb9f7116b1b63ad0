import { join } from "node:path";
import { pathToFileURL } from "node:url";
import * as page from "flame-auth";
import { FlameClient } from "flame-auth/server";
import { flameBinary, root } from "../../scripts/lib/paths.js";
import { outputOf } from "../../scripts/lib/run.js";
import { RELEASES, type Release } from "./releases.js";

/** One version of the product: its command and its SDK. Release 0.1 lacks what concerns devices. */
export interface Version extends Pick<typeof page, "submit" | "prepare" | "devicePublicKey"> {
  name: string;
  /** Holds its package.json and its dist/. */
  folder: string;
  binary: string;
  FlameClient: typeof FlameClient;
}

export type Released = Release & Version;

function reportedVersion(binary: string): string {
  const version = outputOf(binary, ["--version"]);
  if (!version) throw new Error(`${binary} does not run. \`npm run test:compat\` builds what these tests need.`);
  return version;
}

async function load(release: Release): Promise<Released> {
  if (reportedVersion(flameBinary) === reportedVersion(release.binary)) {
    throw new Error(
      `${flameBinary} is release ${release.name}, which would be compared with itself. Build it again, or correct FLAME_BIN.`,
    );
  }
  const entry = (file: string) => import(pathToFileURL(join(release.folder, "dist", file)).href);
  return { ...(await entry("index.js")), ...(await entry("server.js")), ...release };
}

export const RELEASED = await Promise.all(RELEASES.map(load));
export const [RELEASE_0_1] = RELEASED;

export const TODAY: Version = { ...page, FlameClient, name: "today", folder: root, binary: flameBinary };
