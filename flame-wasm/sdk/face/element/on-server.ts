// What a React Server Component gets for `flame-auth/element`. Such an import never reaches the browser.
console.error(
  '[flame-auth] "flame-auth/element" was imported in a Server Component, so <flame-login> will stay blank. Use <FlameLogin> from "flame-auth/react".',
);

export { FlameDevicesElement, FlameLoginElement } from "../index.js";
