/*! Bundles uqr, under the MIT licence. Copyright (c) Project Nayuki, and 2023 Anthony Fu. See assets/LICENSES.txt. */
import { encode } from "uqr";
import { makeSvg } from "../nodes.js";

/** In modules. Scanners need this much white around the code, on a dark page too. */
const QUIET_ZONE = 4;

export function makeQrCode(text: string): SVGElement {
  // A screen has no smudges to correct, and less correction makes larger modules.
  const { size, data } = encode(text, { ecc: "L", border: QUIET_ZONE });
  const modules = data.flatMap((row, y) => row.map((isDark, x) => (isDark ? `M${x} ${y}h1v1h-1z` : "")));
  return makeSvg(
    "svg",
    { class: "qr", part: "qr", role: "img", viewBox: `0 0 ${size} ${size}`, "shape-rendering": "crispEdges" },
    makeSvg("path", { fill: "#ffffff", d: `M0 0h${size}v${size}H0z` }),
    makeSvg("path", { fill: "#000000", d: modules.join("") }),
  );
}
