#!/usr/bin/env node
// The `flame-auth` command.
import { copyAssets } from "./copy-assets.js";
import { findFlame, NoFlame } from "./find-flame.js";
import { runFlame } from "./run-flame.js";

const USAGE = `Usage:
  flame-auth copy-assets <dir>  Copy the face models into <dir>, such as public/flame, to serve at /flame/
  flame-auth dev [flags]        Run the gateway and both parties on this machine, for development
  flame-auth <command> [flags]  Run any other command of \`flame\`; \`flame-auth help\` lists them`;

const isHelp = (arg: string): boolean => arg === "--help" || arg === "-h";

function refuse(message: string): void {
  console.error(message);
  process.exitCode = 2;
}

async function main(args: string[]): Promise<void> {
  if (args.length === 0) return refuse(USAGE);
  const [command, ...rest] = args;
  if (isHelp(command)) return console.log(USAGE);
  if (command !== "copy-assets") return runFlame(findFlame(), args);

  if (rest.some(isHelp)) return console.log(USAGE);
  if (rest.length !== 1 || !rest[0] || rest[0].startsWith("-")) return refuse(USAGE);
  copyAssets(rest[0]);
}

main(process.argv.slice(2)).catch((error: Error) => {
  // With no `flame` to ask, a mistyped command looks like any other, so the usage comes too.
  if (error instanceof NoFlame) return refuse(`flame-auth: ${error.message}\n\n${USAGE}`);
  console.error(`flame-auth: ${error.message}`);
  process.exitCode = 1;
});
