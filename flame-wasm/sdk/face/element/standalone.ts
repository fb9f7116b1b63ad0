// flame-login.js, for pages with no bundler. It lies among the assets, so it knows where they are.
import { defineFlameLogin, FlameLoginElement } from "./element.js";

FlameLoginElement.defaultAssets = new URL(".", import.meta.url).href;
defineFlameLogin();
