// The demo's page in Chromium, driven by the names that a visitor sees.
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import axe from "axe-core";
import type { Browser, BrowserContextOptions } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { photoFile, type Picture, type Who } from "../../flame-wasm/test/face/pictures.js";

declare global {
  interface Window {
    axe: typeof axe;
    /** Every embedding that the element has made. */
    embeddings: number[][];
  }
}

const VIEWPORTS = { phone: { width: 360, height: 740 }, desktop: { width: 1200, height: 860 } };

export async function visit(browser: Browser, url: string, options?: BrowserContextOptions) {
  const context = await browser.newContext({ viewport: VIEWPORTS.desktop, reducedMotion: "reduce", ...options });
  onTestFinished(() => context.close());
  context.setDefaultTimeout(90_000);
  const page = await context.newPage();
  const faults: string[] = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()));
  await page.addInitScript(() => {
    window.embeddings = [];
    addEventListener("flame-embedding", (event) => window.embeddings.push([...event.detail.embedding]), { capture: true });
  });

  const button = (name: string | RegExp) => page.getByRole("button", { name, exact: true });
  const login = page.locator("flame-login:visible");
  const panel = page.getByRole("region", { name: "What really happened" });

  /** Does `act`, and gives the backend's answer once the page has shown it. */
  async function untilFinished(act: () => Promise<void>) {
    const [response] = await Promise.all([page.waitForResponse("**/api/finish"), act()]);
    const finished = await response.json();
    await panel.getByText(finished.outcome, { exact: true }).waitFor();
    return finished;
  }

  async function choosePhoto(who: Who | Picture) {
    const [chooser] = await Promise.all([page.waitForEvent("filechooser"), button("Use a photo").click()]);
    await chooser.setFiles(photoFile(who));
  }

  return {
    page,
    /** Uncaught errors, and what the Content-Security-Policy blocked. */
    faults,
    button,
    panel,
    choosePhoto,
    open: () => page.goto(url),
    tab: (name: string) => page.getByRole("tab", { name }).click(),
    typeName: (name: string) => page.getByRole("textbox").fill(name),
    says: (text: string) => page.getByText(text).locator("visible=true").waitFor(),
    status: () => login.getByRole("status").textContent(),
    withCamera: () => untilFinished(() => login.locator("[part~=start]").click()),
    withPhoto: (who: Who) => untilFinished(() => choosePhoto(who)),

    /** On a phone and a desktop, light and dark: axe finds nothing, and nothing sticks out. FLAME_SCREENSHOTS saves each. */
    async expectPresentable(state: string) {
      await page.evaluate(axe.source);
      for (const [device, viewport] of Object.entries(VIEWPORTS)) {
        await page.setViewportSize(viewport);
        for (const colorScheme of ["dark", "light"] as const) {
          await page.emulateMedia({ colorScheme });
          const name = `demo-${state}-${device}-${colorScheme}`;
          const found = await page.evaluate(async () => (await window.axe.run()).violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`));
          expect(found, name).toEqual([]);
          expect(await page.evaluate(() => document.documentElement.scrollWidth), name).toBeLessThanOrEqual(viewport.width);
          const folder = process.env.FLAME_SCREENSHOTS;
          if (!folder) continue;
          mkdirSync(folder, { recursive: true });
          await page.screenshot({ path: join(folder, `${name}.png`), fullPage: true });
        }
      }
    },
  };
}
