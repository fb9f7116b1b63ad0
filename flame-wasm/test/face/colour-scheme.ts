import type { Page } from "playwright-core";

/** Returns once the page has been drawn in the new scheme. The elements hear of it only as that frame begins. */
export async function switchColourScheme(page: Page, colorScheme: "light" | "dark") {
  await page.emulateMedia({ colorScheme });
  await page.evaluate(async (scheme) => {
    const nextFrame = () => new Promise(requestAnimationFrame);
    do await nextFrame();
    while (!matchMedia(`(prefers-color-scheme: ${scheme})`).matches);
    await nextFrame();
  }, colorScheme);
}
