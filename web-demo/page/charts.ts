// Each draws one mark for each value, so the pictures are the data itself.

function mark(attributes: Record<string, number>): SVGRectElement {
  const rect = document.createElementNS("http://www.w3.org/2000/svg", "rect");
  for (const [name, value] of Object.entries(attributes)) rect.setAttribute(name, String(value));
  return rect;
}

/** Bars above and below a middle line. */
export function drawNumbers(svg: SVGSVGElement, values: Float32Array): void {
  const largest = Math.max(...values.map(Math.abs));
  svg.setAttribute("viewBox", `0 -1 ${values.length} 2`);
  svg.replaceChildren(
    ...Array.from(values, (value, x) =>
      mark({ x, y: Math.min(0, -value / largest), width: 0.7, height: Math.abs(value) / largest }),
    ),
  );
}

const ROWS = 4;

/** Squares that are stronger for a larger byte. */
export function drawBytes(svg: SVGSVGElement, bytes: Uint8Array): void {
  const columns = Math.ceil(bytes.length / ROWS);
  svg.setAttribute("viewBox", `0 0 ${columns} ${ROWS}`);
  svg.replaceChildren(
    ...Array.from(bytes, (byte, index) =>
      mark({ x: index % columns, y: Math.floor(index / columns), width: 0.88, height: 0.88, opacity: byte / 255 }),
    ),
  );
}
