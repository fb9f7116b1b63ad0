import { spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";

const PASSED_ON = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const;

/** npm passes a signal only to the shell between it and us, which dies of it and would leave the servers running. */
function stopWithParent(child: ChildProcess): void {
  const parent = process.ppid;
  const watch = setInterval(() => {
    if (process.ppid === parent) return;
    clearInterval(watch);
    child.kill("SIGTERM");
  }, 200).unref();
}

/** Runs `flame` as if in this process's place: with its streams, its signals and its way of ending. */
export async function runFlame(program: string, args: string[]): Promise<void> {
  const passOn = (signal: NodeJS.Signals): void => void child.kill(signal);
  for (const signal of PASSED_ON) process.on(signal, passOn);
  const child = spawn(program, args, { stdio: "inherit" });
  if (process.env.npm_lifecycle_event) stopWithParent(child);

  const [status, fatalSignal] = (await once(child, "exit").catch((cause: Error) => {
    throw new Error(`Could not run \`flame\` (${cause.message}). Install its package again.`, { cause });
  })) as [number, NodeJS.Signals | null];

  for (const signal of PASSED_ON) process.off(signal, passOn);
  process.exitCode = fatalSignal ? 128 + constants.signals[fatalSignal] : status;
  // A shell script stops at Ctrl-C only if its command died of the signal.
  if (PASSED_ON.some((signal) => signal === fatalSignal)) process.kill(process.pid, fatalSignal!);
}
