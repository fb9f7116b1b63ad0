import { defaultExclude, defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["flame-wasm/test/**/*.test.ts", "web-demo/**/*.test.ts", "scripts/**/*.test.ts"],
    // These take minutes, and have npm scripts of their own.
    exclude: [...defaultExclude, "flame-wasm/test/engines/**", "flame-wasm/test/next/**"],
    tags: [{ name: "slow", description: "Takes minutes or needs real faces: `npm run test:slow` runs it." }],
    // Most files run three servers and a browser, which is enough for a small machine.
    fileParallelism: false,
    testTimeout: 120_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 30_000 } },
    // Load the built package as Node would, not through Vite's transform.
    server: { deps: { external: [/\/dist\//] } },
  },
});
