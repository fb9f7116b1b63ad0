// The demo's page in Chromium, driven by the names that a visitor sees.
import { join } from "node:path";
import axe from "axe-core";
import type { Browser, BrowserContextOptions, Locator } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { switchColourScheme } from "../../flame-wasm/test/face/colour-scheme.js";
import { photoFile, type Picture, type Who } from "../../flame-wasm/test/face/pictures.js";

declare global {
  interface Window {
    axe: typeof axe;
    /** Every embedding that the element has made. */
    embeddings: number[][];
  }
}

const SCREENS = {
  phone: { width: 390, height: 664, colorScheme: "dark" },
  desktop: { width: 1366, height: 768, colorScheme: "light" },
} as const;

export async function visit(browser: Browser, url: string, options?: BrowserContextOptions) {
  const context = await browser.newContext({
    viewport: { width: 1366, height: 768 },
    reducedMotion: "reduce",
    ...options,
  });
  onTestFinished(() => context.close());
  context.setDefaultTimeout(90_000);
  const page = await context.newPage();
  const faults: string[] = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()));
  await page.addInitScript(() => {
    window.embeddings = [];
    addEventListener("flame-embedding", (event) => window.embeddings.push([...event.detail.embedding]), {
      capture: true,
    });
  });

  const button = (name: string | RegExp) => page.getByRole("button", { name, exact: true });
  const login = page.locator("flame-login:visible");
  const panel = page.getByRole("region", { name: "What really happened" });

  /** Does `act`, and gives the backend's answer once the page has shown it. */
  async function untilFinished(act: () => Promise<void>) {
    const [response] = await Promise.all([page.waitForResponse("**/finish"), act()]);
    const finished = await response.json();
    await panel.getByText(finished.outcome, { exact: true }).waitFor();
    return { ...finished, ...(await (await page.request.get(`${url}/api/details`)).json()) };
  }

  async function choosePhoto(who: Who | Picture) {
    const [chooser] = await Promise.all([page.waitForEvent("filechooser"), login.locator("[part~=photo]").click()]);
    await chooser.setFiles(photoFile(who));
  }

  return {
    page,
    /** Uncaught errors, and what the Content-Security-Policy blocked. */
    faults,
    button,
    panel,
    choosePhoto,
    open: (address = url) => page.goto(address),
    tab: (name: string) => page.getByRole("tab", { name }).click(),
    typeName: (name: string) => page.getByRole("textbox", { name: "name" }).fill(name),
    says: (text: string) => page.getByText(text).locator("visible=true").waitFor(),
    status: () => login.getByRole("status").textContent(),
    withCamera: () => untilFinished(() => login.locator("[part~=start]").click()),
    withPhoto: (who: Who) => untilFinished(() => choosePhoto(who)),

    /**
     * On a phone and a desktop: axe finds nothing, nothing sticks out, and `next` and a desktop's verdict need no scrolling.
     * FLAME_SCREENSHOTS saves each.
     */
    async expectPresentable(state: string, next?: Locator) {
      await next?.waitFor();
      await page.evaluate(axe.source);
      for (const [device, { colorScheme, ...viewport }] of Object.entries(SCREENS)) {
        await page.setViewportSize(viewport);
        await switchColourScheme(page, colorScheme);
        await page.evaluate(() => scrollTo(0, 0));
        const name = `demo-${state}-${device}`;
        const folder = process.env.FLAME_SCREENSHOTS;
        if (folder) await page.screenshot({ path: join(folder, `${name}.png`) });

        const found = await page.evaluate(async () =>
          (await window.axe.run()).violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
        );
        expect.soft(found, name).toEqual([]);
        expect
          .soft(await page.evaluate(() => document.documentElement.scrollWidth), name)
          .toBeLessThanOrEqual(viewport.width);
        for (const part of [next, device === "desktop" && page.locator("#result")]) {
          const box = part && (await part.boundingBox())!;
          if (box) expect.soft(box.y + box.height, name).toBeLessThanOrEqual(viewport.height);
        }
      }
    },
  };
}
