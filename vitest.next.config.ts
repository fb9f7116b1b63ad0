import { defaultExclude, defineConfig } from "vitest/config";
import base from "./vitest.config.js";

export default defineConfig({
  test: { ...base.test, include: ["flame-wasm/test/next/**/*.test.ts"], exclude: defaultExclude, hookTimeout: 600_000 },
});
