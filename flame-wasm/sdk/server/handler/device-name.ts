// A name by which an owner knows a device. It is made of fixed words, so a client cannot put its own text in the list.

type Names = [pattern: RegExp, name: string][];

/** Most browsers also claim to be those below them, so the first match counts. */
const BROWSERS: Names = [
  [/FBAN|FBAV/, "Facebook"],
  [/Instagram/, "Instagram"],
  [/GSA\//, "The Google app"],
  [/; wv\)/, "An app"],
  [/Edg(A|iOS)?\//, "Edge"],
  [/OP[RTX]\//, "Opera"],
  [/SamsungBrowser\//, "Samsung Internet"],
  [/DuckDuckGo|Ddg\//, "DuckDuckGo"],
  [/YaBrowser\//, "Yandex Browser"],
  [/Vivaldi/, "Vivaldi"],
  [/Brave/, "Brave"],
  [/Firefox\/|FxiOS\//, "Firefox"],
  [/Chrom(e|ium)\/|CriOS\//, "Chrome"],
  [/Safari\//, "Safari"],
  [/AppleWebKit\//, "An app"],
];

const SYSTEMS: Names = [
  [/iPhone/, "iPhone"],
  [/iPad/, "iPad"],
  [/Android/, "Android"],
  [/CrOS/, "Chromebook"],
  [/Windows/, "Windows"],
  [/Macintosh/, "Mac"],
  [/Linux/, "Linux"],
];

export function deviceNameOf(headers: Headers): string {
  // Brave and Vivaldi name themselves only in the second header.
  const agent = `${headers.get("user-agent")} ${headers.get("sec-ch-ua")}`;
  const first = (names: Names): string | undefined => names.find(([pattern]) => pattern.test(agent))?.[1];
  const browser = first(BROWSERS) ?? "A browser";
  const system = first(SYSTEMS);
  return system ? `${browser} on ${system}` : browser;
}
