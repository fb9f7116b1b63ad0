// flame bench gallery --json | npx tsx scripts/plot-gallery.ts > docs/images/gallery.svg
import { text } from "node:stream/consumers";
import { main, SetupError } from "./lib/run.js";

interface Bench {
  dim: number;
  figures: { name: string; median: number }[];
}

type Point = [rows: number, ms: number];

const [LEFT, RIGHT, TOP, BOTTOM] = [70, 630, 45, 330];
const PHASES = { offline: "#57534e", online: "#c2410c" };

/** A logarithmic axis over whole decades. */
function axis(values: number[], from: number, to: number): { ticks: number[]; place: (value: number) => string } {
  const low = Math.floor(Math.log10(Math.min(...values)));
  const high = Math.max(low + 1, Math.ceil(Math.log10(Math.max(...values))));
  return {
    ticks: Array.from({ length: high - low + 1 }, (_, step) => 10 ** (low + step)),
    place: (value) => (from + ((to - from) * (Math.log10(value) - low)) / (high - low)).toFixed(1),
  };
}

function pointsOf({ figures }: Bench, phase: string): Point[] {
  return figures.flatMap(({ name, median }): Point[] => {
    const rows = new RegExp(`^authenticate, (\\d+) rows, ${phase}$`).exec(name)?.[1];
    return rows ? [[Number(rows), median]] : [];
  });
}

function draw(bench: Bench): string[] {
  const all = Object.keys(PHASES).flatMap((phase) => pointsOf(bench, phase));
  if (all.length === 0) throw new SetupError("Give this the output of `flame bench gallery --json`.");
  const x = axis(
    all.map(([rows]) => rows),
    LEFT,
    RIGHT,
  );
  const y = axis(
    all.map(([, ms]) => ms),
    BOTTOM,
    TOP,
  );
  const curves = Object.entries(PHASES).flatMap(([phase, colour]) => {
    const places = pointsOf(bench, phase).map(([rows, ms]) => [x.place(rows), y.place(ms)]);
    return [
      `<polyline points="${places.join(" ")}" fill="none" stroke="${colour}" stroke-width="2"/>`,
      ...places.map(([left, top]) => `<circle cx="${left}" cy="${top}" r="3.5" fill="${colour}"/>`),
      `<text x="${RIGHT + 10}" y="${places.at(-1)?.[1]}" dy="4" fill="${colour}" font-weight="bold">${phase}</text>`,
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 700 380" width="700" height="380" font-family="sans-serif" font-size="13">`,
    `<rect width="700" height="380" fill="white"/>`,
    `<text x="${LEFT}" y="25" font-size="15" font-weight="bold">Authenticate: median time by gallery size, ${bench.dim} dimensions</text>`,
    ...x.ticks.map(
      (rows) =>
        `<path d="M${x.place(rows)} ${TOP}V${BOTTOM}" stroke="#e7e5e4"/><text x="${x.place(rows)}" y="${BOTTOM + 18}" text-anchor="middle">${rows.toLocaleString("en")}</text>`,
    ),
    ...y.ticks.map(
      (ms) =>
        `<path d="M${LEFT} ${y.place(ms)}H${RIGHT}" stroke="#e7e5e4"/><text x="${LEFT - 6}" y="${y.place(ms)}" dy="4" text-anchor="end">${ms.toLocaleString("en")} ms</text>`,
    ),
    `<text x="${(LEFT + RIGHT) / 2}" y="${BOTTOM + 40}" text-anchor="middle">templates</text>`,
    ...curves,
    "</svg>",
  ];
}

await main(async () => {
  console.log(draw(JSON.parse(await text(process.stdin)) as Bench).join("\n"));
});
