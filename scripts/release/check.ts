// `npm run test:release`: logs in through each package that `npm run release` made. CI has no time to build them.
import assert from "node:assert/strict";
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CPUS, platformPackage, type Cpu } from "../../flame-wasm/sdk/cli/platforms.js";
import { which } from "../lib/paths.js";
import { main, run, say, SetupError } from "../lib/run.js";
import { installPackages } from "../lib/system.js";
import { TOOLCHAINS } from "./binaries.js";
import { archiveName, CHECKSUMS_FILE, RELEASE_FOLDER, version } from "./pack.js";
import { enrolAndLogIn, install, makeApp, pretending, RIGHT_OUTCOMES, startDev } from "./trial.js";

/** Puts a script in the program's place that runs it under QEMU, so that the kernel needs no setting up. */
async function emulate(cpu: Cpu, program: string): Promise<void> {
  const { machine, packages } = TOOLCHAINS[cpu];
  const libraries = `/usr/${machine}-linux-gnu`;
  const qemu = `qemu-${machine}`;
  if (!which(qemu) || !existsSync(libraries)) await installPackages(`QEMU for ${cpu}`, ["qemu-user", ...packages]);
  renameSync(program, `${program}.real`);
  writeFileSync(program, `#!/bin/sh\nexec "${which(qemu)}" -L ${libraries} "$0.real" "$@"\n`, { mode: 0o755 });
}

async function tryOn(cpu: Cpu): Promise<void> {
  const foreign = cpu !== process.arch;
  const app = makeApp({ npm_config_offline: "true", NODE_OPTIONS: foreign ? pretending({ arch: cpu }) : "" });
  try {
    await install(app, RELEASE_FOLDER);
    const program = join(app.folder, "node_modules", platformPackage(cpu), "flame");
    await run("tar", ["-xzf", join(RELEASE_FOLDER, `${archiveName(cpu)}.tar.gz`)], { cwd: app.folder });
    const archived = readFileSync(join(app.folder, archiveName(cpu), "flame"));
    assert(archived.equals(readFileSync(program)), "the archive and the package hold different programs");

    if (foreign) await emulate(cpu, program);
    assert.equal((await app.run("npx", "flame-auth", "--version")).stdout, `flame ${version}\n`);
    const dev = await startDev(app);
    assert.deepEqual(await enrolAndLogIn(app, dev).finally(dev.stop), RIGHT_OUTCOMES);
    say(`${cpu}${foreign ? ", under QEMU" : ""}: enrolled, accepted the same face and rejected another`);
  } finally {
    app.remove();
  }
}

await main(async () => {
  if (!existsSync(join(RELEASE_FOLDER, CHECKSUMS_FILE))) {
    throw new SetupError("There is no whole release to try. Run `npm run release` first.");
  }
  await run("sha256sum", ["--check", "--strict", CHECKSUMS_FILE], { cwd: RELEASE_FOLDER });
  for (const cpu of CPUS) await tryOn(cpu);
});
