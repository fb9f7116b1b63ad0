#!/bin/sh
# Installs the npm packages, which the other scripts need in order to run at all. The first time
# that takes half a minute, so Cargo makes use of it. What fails here, `npm start` tries again.
if [ ! -d node_modules ] && [ -z "$FLAME_WASM_DIR" ] && command -v cargo >/dev/null; then
  npm run --silent deps &
  cargo fetch --quiet --manifest-path scripts/bindgen/Cargo.toml
  cargo fetch --quiet --target host-tuple &
  cargo build --quiet --manifest-path scripts/bindgen/Cargo.toml --target-dir target/bindgen
  wait
fi
npm run --silent deps
