// Reading along a chart with the arrow keys. To a screen reader it is a slider.

import { html } from "../html.js";

/** `at` is the point being read, from 0 to `last`. `onPoint` gets the next one, or null when reading ends. */
export function Slider({ label, at, last, spoken, onPoint, children }) {
  const press = (event) => {
    const leap = Math.ceil((last + 1) / 10);
    const steps = { ArrowLeft: -1, ArrowRight: 1, PageDown: -leap, PageUp: leap, Home: -last, End: last };
    if (!(event.key in steps) || event.altKey) return;
    event.preventDefault();
    onPoint(Math.max(0, Math.min(last, at + steps[event.key])));
  };
  return html`
    <div class="plot" tabindex="0" role="slider" aria-label=${label}
      aria-valuemin="0" aria-valuemax=${last} aria-valuenow=${at} aria-valuetext=${spoken}
      onKeyDown=${press} onBlur=${() => onPoint(null)}>
      ${children}
    </div>
  `;
}
