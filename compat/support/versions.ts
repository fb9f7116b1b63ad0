import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { submit } from "flame-auth";
import { FlameClient } from "flame-auth/server";
import { flameBinary } from "../../scripts/lib/paths.js";
import { outputOf } from "../../scripts/lib/run.js";
import { releaseBinary, releaseDir } from "./release.js";

/** One version of the product: its command and its SDK. */
export interface Version {
  name: string;
  binary: string;
  submit: typeof submit;
  FlameClient: typeof FlameClient;
}

function reportedVersion(binary: string): string {
  const version = outputOf(binary, ["--version"]);
  if (!version) throw new Error(`${binary} does not run. \`npm run test:compat\` builds what these tests need.`);
  return version;
}

if (reportedVersion(flameBinary) === reportedVersion(releaseBinary)) {
  throw new Error(
    `${flameBinary} is release 0.1, which would be compared with itself. Build it again, or correct FLAME_BIN.`,
  );
}

function importReleased(entry: string) {
  return import(pathToFileURL(join(releaseDir, "dist", entry)).href);
}

export const OLD: Version = {
  name: "0.1",
  binary: releaseBinary,
  submit: (await importReleased("index.js")).submit,
  FlameClient: (await importReleased("server.js")).FlameClient,
};

export const TODAY: Version = { name: "today", binary: flameBinary, submit, FlameClient };
