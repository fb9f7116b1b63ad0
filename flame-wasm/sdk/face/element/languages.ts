// Translations lie among the assets, so that a page fetches only its own. All of them are model-translated.
import { assetsFolder } from "../assets.js";

export const LANGUAGES = ["ar", "de", "es", "fr", "zh"];

export type Translation = Record<string, unknown>;

const loads = new Map<string, { texts?: Translation; waiting?: Set<() => void> }>();

function translatedAs(tag: string): string | undefined {
  // The Chinese is in simplified characters.
  if (/^zh-(hant|tw|hk|mo)/i.test(tag)) return undefined;
  return LANGUAGES.find((language) => language === tag.toLowerCase().split(/[-_]/)[0]);
}

async function download(file: string, assets: string | undefined): Promise<Translation | undefined> {
  try {
    const response = await fetch(new URL(file, assetsFolder(assets)), { cache: "no-cache" });
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    return await response.json();
  } catch (cause) {
    console.warn(`[flame-auth] ${file} was not found among the assets, so the texts stay in English.`, cause);
    return undefined;
  }
}

/** The texts for a `lang`, if they are here. Otherwise they are fetched, and `onLoad` is called once they are. */
export function translationFor(tag: string, assets: string | undefined, onLoad: () => void): Translation | undefined {
  const language = translatedAs(tag);
  if (!language) return undefined;
  const key = `${language} ${assets}`;
  if (!loads.has(key)) {
    const waiting = new Set<() => void>();
    loads.set(key, { waiting });
    void download(`texts-${language}.json`, assets).then((texts) => {
      loads.set(key, { texts });
      for (const callback of waiting) callback();
    });
  }
  const { texts, waiting } = loads.get(key)!;
  waiting?.add(onLoad);
  return texts;
}
