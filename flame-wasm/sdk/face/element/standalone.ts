// flame-login.js, for pages with no bundler. It lies among the assets, so it knows where they are.
import { defineFlameLogin } from "./define.js";
import { Surroundings } from "./surroundings.js";

Surroundings.defaultAssets = new URL(".", import.meta.url).href;
defineFlameLogin();
