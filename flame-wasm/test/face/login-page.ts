// A form with <flame-login> in it, and what the tests ask of it.
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import axe from "axe-core";
import type { Browser, Page } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { switchColourScheme } from "./colour-scheme.js";
import { openPage } from "./site.js";

const EVENTS = ["start", "state", "session", "guidance", "turn", "progress", "embedding", "result", "error"];

export async function openLoginPage(
  browser: Browser,
  url: string,
  attributes = 'begin-url="/begin" finish-url="/finish"',
) {
  const page = await openPage(browser, url, { viewport: { width: 400, height: 640 } });
  onTestFinished(() => page.close());
  await page.evaluate(
    ([attributes, names]) => {
      const form = `<form><p><label>Name <input name="name" value="ada" required></label></p><flame-login ${attributes}></flame-login></form>`;
      document.querySelector("main")!.insertAdjacentHTML("beforeend", form);
      Object.assign(window, { login: document.querySelector("flame-login"), events: [] });
      for (const name of names)
        document.addEventListener(`flame-${name}`, ({ detail }) => window.events.push({ name, detail }));
    },
    [attributes, EVENTS] as const,
  );
  const define = () => page.evaluate("import('/dist/element.js').then(() => undefined)");
  return {
    page,
    define,
    button: (name: string) => page.getByRole("button", { name }),
    reach: (state: string) => page.locator(`flame-login[data-state=${state}]`).waitFor(),
    status: () => page.getByRole("status").textContent(),
    /** The details of the events with this name. An error becomes its code. */
    events: (name: string) =>
      page.evaluate(
        (name) => window.events.filter((event) => event.name === name).map(({ detail }) => detail.code ?? detail),
        name,
      ),
  };
}

/** axe must find nothing, light or dark. With FLAME_SCREENSHOTS set to a folder, also saves both views there. */
export async function expectAccessible(page: Page, name: string) {
  await page.evaluate(axe.source);
  for (const colorScheme of ["light", "dark"] as const) {
    await switchColourScheme(page, colorScheme);
    // axe takes the canvas for white unless the page has a background of its own.
    await page.evaluate(() => void (document.body.style.background = "Canvas"));
    const found = await page.evaluate(async () =>
      (await window.axe.run()).violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
    );
    expect(found, `${name}, ${colorScheme}`).toEqual([]);
    const folder = process.env.FLAME_SCREENSHOTS;
    if (!folder) continue;
    mkdirSync(folder, { recursive: true });
    await page.screenshot({ path: join(folder, `${name}-${colorScheme}.png`) });
  }
}
