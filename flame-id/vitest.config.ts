import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const built = (name: string): string => fileURLToPath(new URL(`../dist/${name}.js`, import.meta.url));

export default defineConfig({
  resolve: { alias: { "flame-auth/server": built("server"), "flame-auth": built("index") } },
  test: {
    include: ["flame-id/test/*.test.ts"],
    // One file works while the other waits for a chore. `freePort` keeps two apart.
    maxWorkers: 2,
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 30_000 } },
    server: { deps: { external: [/\/dist\//] } },
  },
});
