import { rmSync } from "node:fs";
import { delimiter, join } from "node:path";
import { root } from "./paths.js";
import { run } from "./run.js";
import { step } from "./step.js";

const PIP_OPTIONS = ["--quiet", "--disable-pip-version-check", "--no-compile", "--no-warn-conflicts"];

/** Installs into a folder of their own, and gives the variables with which `python3` finds them. */
export async function installPythonPackages(name: string, requirements: string): Promise<NodeJS.ProcessEnv> {
  const packages = join(root, ".cache", name);
  await step(`Python packages for ${name}`, { inputs: [requirements], outputs: [join(packages, "bin")] }, async () => {
    rmSync(packages, { recursive: true, force: true });
    const what = ["--only-binary=:all:", "--target", packages, "-r", requirements];
    await run("python3", ["-m", "pip", "install", ...PIP_OPTIONS, ...what], {
      env: { PIP_ROOT_USER_ACTION: "ignore" },
    });
  });
  return { PYTHONPATH: [packages, process.env.PYTHONPATH].filter(Boolean).join(delimiter) };
}
