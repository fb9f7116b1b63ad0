// TypeDoc, for each entry of the package. Usage: sdk-reference.ts FOLDER
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Application, Converter, ReflectionKind, type Context } from "typedoc";
import { root } from "../scripts/lib/paths.js";

const SDK = join(root, "flame-wasm/sdk");

const manifest: { name: string; exports: Record<string, { types?: string }> } = JSON.parse(
  readFileSync(join(root, "package.json"), "utf8"),
);

/** What users import, such as `flame-auth/server`, by its source file. */
const entries = new Map<string, string>();
for (const [path, { types }] of Object.entries(manifest.exports)) {
  if (!types) continue;
  const source = join(SDK, types.replace("./dist/types/", "").replace(".d.ts", ".ts"));
  entries.set(source, manifest.name + path.slice(1));
}

function nameAsImported(context: Context): void {
  for (const module of context.project.getChildrenByKind(ReflectionKind.Module)) {
    const source = context.getSymbolFromReflection(module)!.declarations![0].getSourceFile();
    module.name = entries.get(source.fileName)!;
  }
}

const typedoc = await Application.bootstrap({
  name: manifest.name,
  entryPoints: [...entries.keys()],
  tsconfig: join(root, "tsconfig.types.json"),
  readme: "none",
  // `npm run lint` checks the types, and this way no WebAssembly need be built.
  skipErrorChecking: true,
  disableSources: true,
  excludeExternals: true,
  excludeInternal: true,
  navigationLinks: { "Back to the manual": "/" },
});
typedoc.converter.on(Converter.EVENT_RESOLVE_BEGIN, nameAsImported);

const project = await typedoc.convert();
if (project) await typedoc.generateDocs(project, process.argv[2]);
if (!project || typedoc.logger.hasErrors() || typedoc.logger.hasWarnings()) process.exitCode = 1;
