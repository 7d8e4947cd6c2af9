// Players by rating, in the colours of the tiers.

import { counted, points } from "../format.js";
import { html, useId } from "../html.js";
import { roundTicks } from "./ticks.js";
import { useWidth } from "./width.js";

const HEIGHT = 130;
const MARGIN = { top: 8, side: 16, bottom: 22 };
const FEWEST_BINS = 12;
const TICK_SPACING = 64;

/** `marked` is a rating to point out, if any. */
export function Histogram({ bins, tiers, marked }) {
  const [frame, width] = useWidth();
  const shape = useId();
  const room = (Math.max(0, FEWEST_BINS - bins.length) * (bins[0].to - bins[0].from)) / 2;
  const [low, high] = [bins[0].from - room, bins.at(-1).to + room];
  const x = (rating) => MARGIN.side + ((rating - low) / (high - low)) * Math.max(0, width - 2 * MARGIN.side);
  const floor = HEIGHT - MARGIN.bottom;
  const fullest = bins.reduce((best, bin) => (bin.players > best.players ? bin : best));
  const bar = (bin) => {
    const height = bin.players && Math.max(2, (bin.players / fullest.players) * (floor - MARGIN.top));
    const across = x(bin.to) - x(bin.from);
    return html`
      <rect x=${x(bin.from) + 0.06 * across} width=${0.88 * across} y=${floor - height} height=${height} rx="2">
        <title>${describe(bin)}</title>
      </rect>
    `;
  };
  // A tier can begin inside a bin, so the colours are laid over the bars' outline, each from its own lowest rating.
  const colour = ({ lowest, tone }) =>
    html`<rect class=${tone} x=${Math.max(0, x(lowest))} width=${width} height=${floor} />`;
  const tick = (rating) => html`<text x=${x(rating)} y=${HEIGHT - 5} text-anchor="middle">${points(rating)}</text>`;
  const spoken = `Ratings from ${points(bins[0].from)} to ${points(bins.at(-1).to - 1)}. Most: ${describe(fullest)}.`;
  return html`
    <div class="drawing histogram" ref=${frame}>
      <svg width=${width} height=${HEIGHT} role="img" aria-label=${spoken}>
        <clipPath id=${shape}>${bins.map(bar)}</clipPath>
        <g class="bars">${bins.map(bar)}</g>
        <g class="colours" clip-path="url(#${shape})">${tiers.map(colour)}</g>
        <line class="grid" x1=${x(low)} x2=${x(high)} y1=${floor} y2=${floor} />
        ${roundTicks(low, high, width / TICK_SPACING).map(tick)}
        ${marked >= low && marked <= high && html`
          <line class="marked" x1=${x(marked)} x2=${x(marked)} y1="0" y2=${floor} />
        `}
      </svg>
    </div>
  `;
}

const describe = (bin) => `${counted(bin.players, "player")} at ${points(bin.from)} to ${points(bin.to - 1)}`;
