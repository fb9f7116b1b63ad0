// Adopted as a constructed sheet, which a Content-Security-Policy does not count as an inline style.
export const STYLES = `
:host {
  --_accent: var(--flame-accent, light-dark(#c2410c, #fb923c));
  --_on-accent: var(--flame-on-accent, light-dark(#ffffff, #1c1005));
  --_text: var(--flame-text, light-dark(#1c1917, #f5f5f4));
  --_muted: var(--flame-muted, light-dark(#57534e, #b5afa9));
  --_stage: var(--flame-stage, light-dark(#f5f2ef, #2a2624));
  --_border: var(--flame-border, light-dark(#dedad6, #44403c));
  --_success: var(--flame-success, light-dark(#15803d, #4ade80));
  --_danger: var(--flame-danger, light-dark(#b91c1c, #fca5a5));
  --_radius: var(--flame-radius, 16px);
  display: block;
  box-sizing: border-box;
  width: 100%;
  max-width: 24rem;
}
:host([hidden]), [hidden] { display: none !important; }
* { box-sizing: border-box; }

.card {
  display: grid;
  grid-template-columns: minmax(0, 1fr);
  gap: 0.75rem;
  padding: 1rem;
  color: var(--_text);
  background: var(--flame-background, light-dark(#ffffff, #1c1917));
  border: 1px solid var(--_border);
  border-radius: var(--_radius);
}

.stage {
  position: relative;
  display: grid;
  place-items: center;
  aspect-ratio: 4 / 3;
  overflow: hidden;
  color: var(--_muted);
  background: var(--_stage);
  border-radius: calc(var(--_radius) * 0.6);
}
video { position: absolute; inset: 0; width: 100%; height: 100%; object-fit: cover; transform: scaleX(-1); opacity: 0; }
.oval {
  position: absolute;
  top: 9%;
  left: 26%;
  width: 48%;
  height: 82%;
  border: 3px dashed #ffffff;
  border-radius: 50%;
  box-shadow: 0 0 0 100vmax rgb(0 0 0 / 0.45);
  opacity: 0;
}
.live video, .live .oval { opacity: 1; }
.live svg { display: none; }
.good .oval { border: 3px solid var(--flame-success, #4ade80); }
svg { width: 34%; fill: none; stroke: currentColor; stroke-width: 1.1; stroke-linecap: round; stroke-linejoin: round; }

.bar { position: absolute; inset: auto 0 0; height: 6px; background: var(--_border); }
.fill { height: 100%; background: var(--_accent); transform-origin: left; transition: transform 0.2s; }
.fill:dir(rtl) { transform-origin: right; }

.status { display: grid; place-items: center; min-height: 2.8em; margin: 0; line-height: 1.4; text-align: center; text-wrap: balance; overflow-wrap: anywhere; }
[data-state="idle"] .status { color: var(--_muted); }
[data-state="capturing"] .status { font-weight: 600; }
:is([data-state="loading"], [data-state="submitting"]) .stage { color: var(--_accent); }
[data-state="success"] :is(.stage, .status) { color: var(--_success); }
:is([data-state="refused"], [data-state="error"]) :is(.stage, .status) { color: var(--_danger); }

.actions { display: grid; gap: 0.5rem; }
button {
  min-height: 44px;
  padding: 0.5em 1em;
  font: inherit;
  font-weight: 600;
  color: inherit;
  background: transparent;
  border: 1px solid var(--_border);
  border-radius: calc(var(--_radius) * 0.6);
  cursor: pointer;
}
button:hover { background: var(--_stage); }
button.primary { color: var(--_on-accent); background: var(--_accent); border-color: transparent; }
button.primary:hover { filter: brightness(1.08); }
button:focus-visible { outline: 3px solid var(--_accent); outline-offset: 2px; }
button[aria-disabled="true"] { opacity: 0.45; cursor: default; }

@media (prefers-reduced-motion: no-preference) {
  :is([data-state="loading"], [data-state="submitting"]) svg { animation: pulse 0.8s ease-in-out infinite alternate; }
}
@media (prefers-reduced-motion: reduce) { .fill { transition: none; } }
@media (forced-colors: active) { .fill { background: Highlight; } }
@keyframes pulse { to { opacity: 0.4; } }
`;
