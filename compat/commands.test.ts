// Every command line that a release took is still taken, as far as `--help` tells.
import { expect, test } from "vitest";
import { flame } from "./support/role.js";
import { RELEASED, TODAY, type Version } from "./support/versions.js";

interface Help {
  commands: string[];
  /** One line for each thing that a caller may rely on. */
  offers: string[];
  /** What a caller must give. */
  demands: string[];
}

/** The entries under one heading. Each begins less indented than the lines that describe it. */
function entries(help: string, isHeading: (line: string) => boolean): string[] {
  const sections = help.split(/^(?=\S)/m).filter((section) => isHeading(section.split("\n")[0]));
  return sections.flatMap((section) => section.split(/^ {2,6}(?=\S)/m).slice(1));
}

function offersOf(name: string, entry: string): string[] {
  const listed = /\[possible values: (.+?)\]/.exec(entry)?.[1].split(", ") ?? [];
  const described = [...entry.matchAll(/^ +- ([\w-]+)/gm)].map(([, value]) => value);
  // A default with a space in it is prose, which may be reworded.
  const settings = [...entry.matchAll(/\[(default: \S+(?=\])|env: \w+)/g)].map(([, setting]) => setting);
  return [
    name,
    ...[...listed, ...described].map((value) => `${name} accepts ${value}`),
    ...settings.map((setting) => `${name} has ${setting}`),
  ];
}

function flagOffers(entry: string): string[] {
  const [, short, long, value] = /^(?:(-\w), )?(--[\w-]+)( [<[])?/.exec(entry) ?? [];
  if (!long) throw new Error(`This is no flag that the test can read: ${entry}`);
  return [
    ...offersOf(long, entry),
    `${long} takes ${value ? "a" : "no"} value`,
    ...(short ? [`${long} is also ${short}`] : []),
  ];
}

async function helpOf(version: Version, path: string[]): Promise<Help> {
  const help = await flame(version, [...path, "--help"]);
  const commands = entries(help, (heading) => heading === "Commands:").map((entry) => entry.split(/\s/)[0]);
  const positionals = entries(help, (heading) => heading === "Arguments:");
  const flags = entries(help, (heading) => /^(?!Commands|Arguments|Examples?)[\w ]+:$/.test(heading)).filter((entry) =>
    entry.startsWith("-"),
  );
  const usage = /^Usage: (.+)/m.exec(help)![1].replace(/\[.*?\]/g, "");
  return {
    commands: commands.filter((command) => command !== "help"),
    offers: [
      ...positionals.flatMap((entry, index) => offersOf(`argument ${index + 1}`, entry)),
      ...flags.flatMap(flagOffers),
    ],
    demands: [
      ...(usage.match(/--[\w-]+|<COMMAND>/g) ?? []),
      ...positionals.flatMap((entry, index) => (entry.startsWith("<") ? [`argument ${index + 1}`] : [])),
    ],
  };
}

/** Compares a command and all those under it. Gives what the release offered there. */
async function walk(release: Version, path: string[]): Promise<string[]> {
  const name = ["flame", ...path].join(" ");
  const old = await helpOf(release, path);
  const today = await helpOf(TODAY, path);
  expect
    .soft(
      old.offers.filter((offer) => !today.offers.includes(offer)),
      `${name} has lost`,
    )
    .toEqual([]);
  expect
    .soft(
      today.demands.filter((demand) => !old.demands.includes(demand)),
      `${name} now needs`,
    )
    .toEqual([]);
  const offers = old.offers.map((offer) => `${name} ${offer}`);
  for (const command of old.commands) offers.push(...(await walk(release, [...path, command])));
  return offers;
}

test.for(RELEASED)("the commands, arguments, flags, values and defaults of $name remain", async (release) => {
  // One of each sort shows that the help was understood.
  const samples = [
    "flame keys create --collection takes a value",
    "flame rotate --no-wait takes no value",
    "flame init argument 1 accepts party1",
    "flame doctor --data-dir has default: .flame",
    "flame gateway --data-dir has env: FLAME_DATA_DIR",
    "flame --version is also -V",
  ];
  expect(await walk(release, [])).toEqual(expect.arrayContaining(samples));
});
