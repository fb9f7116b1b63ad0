// The shadow tree of <flame-devices>.
import { addStyles, make, makeButton, setText } from "../nodes.js";
import { CARD_STYLES } from "../styles.js";
import type { Words } from "../words.js";
import { makeQrCode } from "./qr.js";
import type { DevicesScreen, ListedDevice, Listing, Panel } from "./types.js";

const STYLES = `${CARD_STYLES}
.body { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.5rem; }
.status:empty { position: absolute; }
.status { padding: 0.25rem 0; }
.status.failed { color: var(--_danger); }
ul { margin: 0; padding: 0; list-style: none; }
li { display: flex; gap: 0.75rem; align-items: center; justify-content: space-between; padding: 0.5rem 0; }
li + li { border-top: 1px solid var(--_border); }
li div { min-width: 0; overflow-wrap: anywhere; }
li button { flex: none; }
.name { font-weight: 600; }
.facts { color: var(--_muted); font-size: 0.875em; }
.qr { justify-self: center; width: min(100%, 20rem, max(11rem, 100vh - 5rem)); border-radius: 4px; forced-color-adjust: none; }
.pair { grid-template-columns: repeat(auto-fit, minmax(8rem, 1fr)); }
flame-login { max-width: none; }
flame-login::part(card) { padding: 0; border: none; }
`;

export interface Commands {
  reload(): void;
  askToRemove(device: ListedDevice): void;
  remove(device: ListedDevice): void;
  addPhone(): void;
  copy(field: HTMLInputElement): void;
  close(): void;
}

function nameOf({ name }: ListedDevice, words: Words): string {
  return name || words.text("device_unnamed");
}

/** Keeps a name in its own direction within a sentence. */
function isolated(text: string): string {
  return `\u2068${text}\u2069`;
}

function makeText(tag: "p" | "span" | "bdi", attributes: Record<string, string>, text: string): HTMLElement {
  return make(tag, { dir: "auto", ...attributes }, document.createTextNode(text));
}

function makeAction(part: string, text: string, onClick: () => void, isPrimary = false): HTMLButtonElement {
  const button = makeButton(part);
  button.textContent = text;
  button.classList.toggle("primary", isPrimary);
  // The next panel's button can appear where the first of two clicks landed.
  button.addEventListener("click", ({ detail: clicks }) => clicks < 2 && onClick());
  return button;
}

function statusOf({ panel, listing, news }: DevicesScreen, words: Words): string {
  if (news) return words.text(news);
  if (panel.kind === "remove") return words.text("remove_question", { name: isolated(nameOf(panel.device, words)) });
  if (panel.kind === "link") return words.text("scan");
  if (panel.kind === "confirm") return "";
  if (!listing) return words.text("devices_loading");
  if (!listing.enrolled) return words.text("devices_no_face");
  return listing.devices.length === 0 ? words.text("devices_none") : "";
}

export class DevicesView {
  readonly #status = make("p", { class: "status", part: "status", role: "status", dir: "auto", tabindex: "-1" });
  readonly #body = make("div", { class: "body" });
  readonly card = make("div", { class: "card", part: "card", role: "group" }, this.#status, this.#body);
  readonly #root: ShadowRoot;
  readonly #commands: Commands;
  #drawn: string | undefined;

  constructor(root: ShadowRoot, commands: Commands) {
    this.#root = root;
    this.#commands = commands;
    addStyles(root, STYLES);
    root.append(this.card);
  }

  render(screen: DevicesScreen, words: Words): void {
    this.card.lang = words.language;
    this.card.setAttribute("aria-label", words.text("devices"));
    this.#status.classList.toggle("failed", Boolean(screen.hasFailed));
    setText(this.#status, statusOf(screen, words));

    // Drawing the same again, as each poll would, takes the focus and the selection from the user.
    const nodes = this.#nodesFor(screen, words);
    const drawn = screen.panel.kind === "confirm" ? "confirm" : this.#fingerprint(screen, nodes);
    if (drawn !== this.#drawn) this.#replace(nodes, screen.panel);
    this.#drawn = drawn;
    for (const button of this.#body.querySelectorAll("button"))
      button.setAttribute("aria-disabled", String(Boolean(screen.isBusy)));
  }

  #fingerprint({ panel, listing }: DevicesScreen, nodes: Element[]): string {
    const shown = panel.kind === "list" ? listing?.devices.map(({ id }) => id) : panel;
    return JSON.stringify([shown, nodes.map(({ textContent }) => textContent)]);
  }

  #replace(nodes: Element[], panel: Panel): void {
    const hadFocus = this.#body.contains(this.#root.activeElement);
    this.#body.replaceChildren(...nodes);
    if (!hadFocus) return;
    // Never a button that removes, which a second press of Enter would then do.
    const next = panel.kind === "confirm" ? panel.login.shadowRoot!.querySelector<HTMLElement>(".primary") : null;
    (next ?? this.#status).focus();
  }

  #nodesFor({ panel, listing, hasFailed }: DevicesScreen, words: Words): Element[] {
    if (panel.kind === "confirm") return [panel.login];
    if (panel.kind === "link") return this.#link(panel.url, words);
    if (panel.kind === "remove") return this.#question(panel.device, listing, words);
    if (!listing) return hasFailed ? [makeAction("retry", words.text("retry"), this.#commands.reload)] : [];
    if (!listing.enrolled) return [];
    const rows = listing.devices.map((device) => this.#row(device, words));
    const addPhone = makeAction("add-phone", words.text("add_phone"), this.#commands.addPhone, true);
    return rows.length > 0 ? [make("ul", { part: "list" }, ...rows), addPhone] : [addPhone];
  }

  #row(device: ListedDevice, words: Words): HTMLElement {
    const name = nameOf(device, words);
    const date = device.last_used_at
      ? words.dated("device_used", device.last_used_at)
      : words.dated("device_added_on", device.created_at);
    const facts = device.current ? [words.text("device_current"), date] : [date];
    const remove = makeAction("remove", words.text("remove"), () => this.#commands.askToRemove(device));
    remove.setAttribute("aria-label", words.text("remove_named", { name }));
    const lines = [
      make("div", { class: "name" }, makeText("bdi", {}, name)),
      ...facts.map((fact) => make("div", { class: "facts" }, makeText("bdi", {}, fact))),
    ];
    return make("li", { part: "device" }, make("div", {}, ...lines), remove);
  }

  #question(device: ListedDevice, listing: Listing | undefined, words: Words): Element[] {
    const warning = listing?.devices.length === 1 ? "remove_last" : device.current && "remove_current";
    const buttons = make(
      "div",
      { class: "actions pair", part: "actions" },
      makeAction("remove", words.text("remove_yes"), () => this.#commands.remove(device), true),
      makeAction("cancel", words.text("cancel"), this.#commands.close),
    );
    return warning ? [makeText("p", { class: "note", part: "note" }, words.text(warning)), buttons] : [buttons];
  }

  #link(url: string, words: Words): Element[] {
    const code = makeQrCode(url);
    code.setAttribute("aria-label", words.text("qr_code"));
    const field = make("input", { part: "link", dir: "ltr", readonly: "", "aria-label": words.text("link") });
    field.value = url;
    field.addEventListener("focus", () => field.select());
    const buttons = make(
      "div",
      { class: "actions pair", part: "actions" },
      makeAction("copy", words.text("copy"), () => this.#commands.copy(field)),
      makeAction("cancel", words.text("done"), this.#commands.close),
    );
    return [code, makeText("p", { class: "note", part: "note" }, words.text("note_link")), field, buttons];
  }
}
