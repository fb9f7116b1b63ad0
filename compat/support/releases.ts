import { join } from "node:path";
import { exe, root, userCache } from "../../scripts/lib/paths.js";

/** Oldest first. Each release that is listed here gets every check. */
const COMMITS = {
  "0.1": "0077c37d7fff35b1db92604a369dddff2afd2011",
  "0.2": "a617b2573069091be6d28f8851e5afc6af39df99",
};

export type ReleaseName = keyof typeof COMMITS;

export interface Release {
  name: ReleaseName;
  commit: string;
  /** The release's sources, with its binary and its package's dist/ beside them. */
  folder: string;
  binary: string;
  /** Users' programs that were written against it. Those of earlier releases still hold. */
  programs: string;
}

export const RELEASES: Release[] = Object.entries(COMMITS).map(([name, commit]) => {
  const folder = join(userCache, `release-${name}`);
  const programs = join(root, "compat/programs", name === "0.1" ? "" : name);
  return { name: name as ReleaseName, commit, folder, binary: join(folder, `flame${exe}`), programs };
});

/** Whether a release has what `first` brought. */
export function isSince(first: ReleaseName, release: Release): boolean {
  const names = Object.keys(COMMITS);
  return names.indexOf(release.name) >= names.indexOf(first);
}
