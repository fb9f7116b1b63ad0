import { defaultExclude, defineConfig } from "vitest/config";
import base from "../../../vitest.config.js";

export default defineConfig({
  test: {
    ...base.test,
    include: ["flame-wasm/test/engines/*.test.ts"],
    exclude: defaultExclude,
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
