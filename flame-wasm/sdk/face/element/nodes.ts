// The shadow tree is built node by node, so texts stay text and no HTML is parsed.
type Attributes = Record<string, string>;

function fill<Made extends Element>(element: Made, attributes: Attributes, children: Node[]): Made {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function make<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes,
  ...children: Node[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children);
}

export function makeSvg(tag: keyof SVGElementTagNameMap, attributes: Attributes, ...children: Node[]): SVGElement {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Writing the same text again would make a screen reader say it again. */
export function setText(node: Node, text: string): void {
  if (node.textContent !== text) node.textContent = text;
}

/** `dir="auto"` keeps a text's punctuation in place on a page that runs the other way. */
export function makeButton(part: string): HTMLButtonElement {
  return make("button", { type: "button", part: `button ${part}`, dir: "auto" });
}

/** A constructed sheet is no inline style to a Content-Security-Policy, but old browsers have none. */
export function addStyles(root: ShadowRoot, styles: string): void {
  if (!root.adoptedStyleSheets) return root.append(make("style", {}, document.createTextNode(styles)));
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(styles);
  root.adoptedStyleSheets = [sheet];
}

/** The element and all around it, through slots and shadow roots. */
export function lineOf(element: Element): Element[] {
  const parent = element.assignedSlot ?? element.parentElement ?? (element.parentNode as ShadowRoot | null)?.host;
  return parent ? [element, ...lineOf(parent)] : [element];
}
