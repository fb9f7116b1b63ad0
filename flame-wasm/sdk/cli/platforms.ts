/** The processors, by Node's names, for which a release holds `flame`. The system is always Linux with glibc. */
export const CPUS = ["arm64", "x64"] as const;

export type Cpu = (typeof CPUS)[number];

export const platformPackage = (cpu: Cpu): string => `flame-auth-linux-${cpu}`;

/** What the `flame-auth` command reads in a platform package's package.json. */
export interface PlatformManifest {
  version: string;
  /** The oldest glibc that can load the program. */
  leastGlibc: string;
}

/** Orders versions such as 2.9 and 2.34. */
export const compareVersions = (a: string, b: string): number => a.localeCompare(b, "en", { numeric: true });
