import { slug } from "github-slugger";
import { defineConfig } from "vitepress";

const page = (text: string, path: string) => ({ text, link: `/${path}` });
/** Other tools make these, so VitePress's router must leave them to the browser. */
const generated = (text: string, folder: string) => ({
  text,
  link: `/generated/${folder}/index.html`,
  target: "_self",
});

const httpRoutes = generated("HTTP routes", "http");
const sdkTypes = generated("SDK types", "sdk");

export default defineConfig({
  title: "FLAME",
  description: "Face login in which no server ever sees a face",
  srcDir: "pages",
  outDir: "dist",
  ignoreDeadLinks: "localhostLinks",
  // Our code is wider than the page.
  head: [["style", {}, "main.main .vp-doc [class*=language-] pre code { white-space: pre-wrap; width: auto }"]],
  markdown: {
    // A git host's anchors, so that one link works in both places.
    anchor: { slugify: (heading) => slug(heading) },
    // On a git host, braces are only text.
    attrs: { disable: true },
    config(markdown) {
      const renderCode = markdown.renderer.rules.code_inline!;
      markdown.renderer.rules.code_inline = (...args) => renderCode(...args).replace("<code", "<code v-pre");
    },
  },
  themeConfig: {
    search: { provider: "local" },
    outline: [2, 3],
    docFooter: { prev: false, next: false },
    nav: [page("Guide", "docs/guide"), httpRoutes, sdkTypes],
    sidebar: [
      {
        text: "Start",
        items: [page("Overview", ""), page("Concepts", "docs/concepts"), page("Add face login", "docs/guide")],
      },
      {
        text: "Operate",
        items: [
          page("Deploy", "docs/operate/deploy"),
          page("Keys", "docs/operate/keys"),
          page("Run", "docs/operate/run"),
          page("PostgreSQL", "docs/operate/postgresql"),
          page("OpenID Connect provider", "docs/operate/provider"),
        ],
      },
      {
        text: "Reference",
        items: [
          page("HTTP API", "docs/reference/http"),
          page("SDK", "docs/reference/sdk"),
          page("Browser", "docs/reference/browser"),
          page("Devices", "docs/reference/devices"),
          page("Data files", "docs/reference/data"),
          httpRoutes,
          sdkTypes,
        ],
      },
      {
        text: "Security",
        items: [
          page("Threat model", "docs/security/threat-model"),
          page("Protocol", "docs/security/protocol"),
          page("Security argument", "docs/security/argument"),
          page("Report a hole", "SECURITY"),
        ],
      },
      {
        text: "Project",
        items: [
          page("Measurements", "docs/measurements"),
          page("Changelog", "CHANGELOG"),
          page("Contributing", "CONTRIBUTING"),
        ],
      },
    ],
  },
  // A new page that the sidebar lacks could be found only by search.
  buildEnd({ pages, site }) {
    const groups: { items: { link: string }[] }[] = site.themeConfig.sidebar;
    const links = groups.flatMap(({ items }) => items.map(({ link }) => link));
    const listed = links
      .filter((link) => !link.startsWith("/generated/"))
      .map((link) => `${link.slice(1) || "index"}.md`);
    const unlisted = pages.filter((name) => !name.startsWith("source/") && !listed.includes(name));
    const missing = listed.filter((name) => !pages.includes(name));
    if (unlisted.length > 0) throw new Error(`Add to the sidebar in site/.vitepress/config.ts: ${unlisted.join(", ")}`);
    if (missing.length > 0) throw new Error(`The sidebar names pages that do not exist: ${missing.join(", ")}`);
  },
});
