// Swagger UI, around the OpenAPI document that a running gateway serves.
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root } from "../scripts/lib/paths.js";
import { spawnFlameDev, stopProcess } from "../scripts/lib/processes.js";
import { SetupError } from "../scripts/lib/run.js";

async function fetchDocument(): Promise<string> {
  const dataDir = mkdtempSync(join(tmpdir(), "flame-docs-"));
  const dev = await spawnFlameDev({ port: 0, dataDir, apiKey: crypto.randomUUID(), onLog: () => {} });
  try {
    const response = await fetch(`${dev.url}/openapi.json`);
    if (!response.ok) throw new SetupError(`The gateway answered ${response.status} for /openapi.json.`);
    return await response.text();
  } finally {
    await stopProcess(dev.child);
    rmSync(dataDir, { recursive: true, force: true });
  }
}

export async function writeHttpReference(folder: string): Promise<void> {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "openapi.json"), await fetchDocument());
  copyFileSync(join(root, "site/http-reference.html"), join(folder, "index.html"));
  for (const name of ["swagger-ui.css", "swagger-ui-bundle.js", "LICENSE", "NOTICE"])
    copyFileSync(join(root, "site/node_modules/swagger-ui-dist", name), join(folder, name));
}
