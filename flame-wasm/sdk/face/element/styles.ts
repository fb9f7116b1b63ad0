/** Each colour's light and dark default. */
const COLOURS = {
  accent: ["#c2410c", "#fb923c"],
  "on-accent": ["#ffffff", "#1c1005"],
  background: ["#ffffff", "#1c1917"],
  text: ["#1c1917", "#f5f5f4"],
  muted: ["#57534e", "#b5afa9"],
  stage: ["#f5f2ef", "#2a2624"],
  border: ["#dedad6", "#44403c"],
  success: ["#15803d", "#4ade80"],
  danger: ["#b91c1c", "#fca5a5"],
};

function colours(pick: (light: string, dark: string) => string): string {
  return Object.entries(COLOURS)
    .map(([name, [light, dark]]) => `--_${name}: var(--flame-${name}, ${pick(light, dark)});`)
    .join(" ");
}

// A custom property takes any value, so a browser without light-dark() must never be given one.
/** What both elements have. */
export const CARD_STYLES = `
:host { ${colours((light) => light)} }
@supports (color: light-dark(red, red)) {
  :host { ${colours((light, dark) => `light-dark(${light}, ${dark})`)} }
}
:host {
  --_radius: var(--flame-radius, 16px);
  display: block;
  box-sizing: border-box;
  width: 100%;
  max-width: 24rem;
}
:host([hidden]:not([hidden="false"])), [hidden] { display: none !important; }
* { box-sizing: border-box; }

.card {
  display: grid;
  grid-template-columns: minmax(0, 1fr);
  gap: 0.5rem;
  padding: 1rem;
  scroll-margin: 0.5rem;
  color: var(--_text);
  caret-color: var(--_accent);
  background: var(--_background);
  border: 1px solid var(--_border);
  border-radius: var(--_radius);
}
.status, .note { margin: 0; line-height: 1.4; text-align: center; text-wrap: balance; overflow-wrap: anywhere; }
.status { outline: none; }
.note { margin-bottom: 0.25rem; color: var(--_muted); font-size: 0.875em; }

.actions { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.5rem; }
button, a, input, select {
  min-height: 44px;
  padding: 0.5em 1em;
  font: inherit;
  color: inherit;
  background: transparent;
  border: 1px solid var(--_border);
  border-radius: calc(var(--_radius) * 0.6);
}
button, a { display: grid; place-items: center; font-weight: 600; text-align: center; text-decoration: none; cursor: pointer; }
input, select { width: 100%; background: var(--_background); text-overflow: ellipsis; }
input { border-color: var(--_muted); }
label { display: grid; gap: 0.25rem; }
label span { color: var(--_muted); font-size: 0.875em; }
button:hover { background: var(--_stage); }
.primary, .primary:hover { color: var(--_on-accent); background: var(--_accent); border-color: transparent; }
.primary:hover { filter: brightness(1.08); }
:is(button, a, input, select):focus-visible { outline: 3px solid var(--_accent); outline-offset: 2px; }
button[aria-disabled="true"] { opacity: 0.45; cursor: default; }
`;

export const LOGIN_STYLES = `${CARD_STYLES}
.panel { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.5rem; align-content: center; }
.stage {
  position: relative;
  display: grid;
  place-items: center;
  height: 4rem;
  overflow: hidden;
  color: var(--_muted);
}
.stage.live {
  width: 100%;
  height: auto;
  max-height: calc(100vh - 15rem);
  max-height: calc(100svh - 15rem);
  min-height: 8rem;
  aspect-ratio: 4 / 3;
  background: var(--_stage);
  border-radius: calc(var(--_radius) * 0.6);
}
video, .oval, .cue { position: absolute; inset: 0; width: 100%; height: 100%; }
video { object-fit: cover; transform: scaleX(-1); opacity: 0; }
.oval { opacity: 0; }
.shade { fill: rgb(0 0 0 / 0.45); fill-rule: evenodd; }
.outline { stroke: #ffffff; stroke-width: 0.8; stroke-dasharray: 1.5 2; }
.live video, .live .oval { opacity: 1; }
.live .icon, .live .note { display: none; }
.good .outline { stroke: var(--flame-success, #4ade80); stroke-dasharray: none; }
svg { fill: none; stroke-linecap: round; stroke-linejoin: round; }
.icon { width: 3.25rem; stroke: currentColor; stroke-width: 1.3; }

.cue { stroke: #ffffff; stroke-width: 1.2; }
.cue[data-side="left"] { transform: scaleX(-1); }
.cue ellipse { fill: rgb(0 0 0 / 0.5); }
.cue[data-step="1"] .first { display: none; }
.arc { stroke: var(--flame-success, #4ade80); stroke-width: 2.5; stroke-linecap: butt; }
.arc:not(.first) { stroke-dasharray: 1; }
.arrow { stroke-width: 2.2; }
.features { transform: translateX(3px); }

.meter { display: flex; gap: 4px; align-items: center; height: 2.75rem; }
.meter span { width: 5px; height: 100%; background: var(--_accent); border-radius: 3px; transition: transform 0.1s; }
.listening .icon { display: none; }
.listening .meter { margin-bottom: 6px; }
.phrase { margin: 0; padding: 0.75rem; font-size: 1.125em; line-height: 1.45; text-align: center; overflow-wrap: anywhere; background: var(--_stage); border-radius: calc(var(--_radius) * 0.6); }

.bar { position: absolute; inset: auto 0 0; height: 6px; background: var(--_border); }
.fill { height: 100%; background: var(--_accent); transform-origin: left; transition: transform 0.2s; }
.fill:dir(rtl) { transform-origin: right; }
.remaining { position: absolute; inset: auto 0 10px auto; color: var(--_muted); font-size: 0.8125em; font-variant-numeric: tabular-nums; }
.live .remaining { right: 6px; padding: 0 0.5em; background: var(--_background); border-radius: 1em; }

.status { display: grid; place-items: center; min-height: 2.8em; }
[data-state="idle"] .status { color: var(--_muted); }
[data-state="capturing"] .status { font-weight: 600; }
:is([data-state="loading"], [data-state="submitting"]) .stage { color: var(--_accent); }
[data-state="success"] :is(.stage, .status) { color: var(--_success); }
:is([data-state="refused"], [data-state="error"]) :is(.stage, .status) { color: var(--_danger); }
.code input { font-family: ui-monospace, monospace; font-size: max(1.125em, 16px); letter-spacing: 0.1em; text-align: center; text-transform: uppercase; }

@media (max-width: 30rem) and (orientation: portrait) {
  .stage.live { aspect-ratio: 3 / 4; }
}
@media (max-height: 30rem) and (orientation: landscape) {
  :host([data-state="loading"]), :host([data-state="capturing"]) { max-width: 40rem; }
  .card { padding: 0.75rem; }
  .card.live { grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 0.75rem; align-items: center; }
  .stage:not(.live) { height: 3rem; }
  .icon { width: 2.25rem; }
  .meter { height: 2rem; }
  .stage.live { max-height: calc(100vh - 3rem); max-height: calc(100svh - 3rem); }
}
@media (prefers-reduced-motion: no-preference) {
  :is([data-state="loading"], [data-state="submitting"]) .icon { animation: pulse 0.8s ease-in-out infinite alternate; }
  .features, .arrow { animation: turn 1.4s ease-in-out infinite; }
}
@media (prefers-reduced-motion: reduce) { .fill, .meter span { transition: none; } }
@media (forced-colors: active) { .fill, .meter span { background: Highlight; } }
@keyframes pulse { to { opacity: 0.4; } }
@keyframes turn { from, 15% { transform: none; } 70%, to { transform: translateX(3px); } }
`;
