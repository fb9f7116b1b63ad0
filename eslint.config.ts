import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import typescript from "typescript-eslint";

export default defineConfig(
  globalIgnores(["**/dist/", "**/.next/", "target/", ".flame/", ".cache/", "flame-wasm/pkg/"]),
  globalIgnores(["site/pages/", "site/.vitepress/{.temp,cache}/", "examples/*/public/flame/", "**/next-env.d.ts"]),
  js.configs.recommended,
  typescript.configs.recommended,
  { rules: { eqeqeq: ["error", "smart"] } },
);
