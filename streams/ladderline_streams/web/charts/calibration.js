// The favourites' actual score against their forecast score.

import { counted, percent, REACH_95 } from "../format.js";
import { html } from "../html.js";
import { useWidth } from "./width.js";

const HEIGHT = 320;
const MARGIN = { top: 10, right: 20, bottom: 46, left: 62 };

export function Calibration({ bins }) {
  const [frame, width] = useWidth();
  const ranged = bins.map((bin) => ({ ...bin, ...wilson(bin) }));
  const lowest = Math.min(4, ...ranged.map((bin) => Math.floor(10 * bin.low)));
  const x = (score) => MARGIN.left + (2 * score - 1) * (width - MARGIN.left - MARGIN.right);
  const y = (score) => MARGIN.top + ((10 - 10 * score) / (10 - lowest)) * (HEIGHT - MARGIN.top - MARGIN.bottom);
  const floor = y(lowest / 10);
  const most = Math.max(...bins.map((bin) => bin.games));
  const level = (tenths) => html`
    <line class="grid" x1=${x(0.5)} x2=${x(1)} y1=${y(tenths / 10)} y2=${y(tenths / 10)} />
    <text x=${x(0.5) - 8} y=${y(tenths / 10) + 4} text-anchor="end">${10 * tenths}%</text>
  `;
  const tick = (tenths) => html`<text x=${x(tenths / 10)} y=${floor + 18} text-anchor="middle">${10 * tenths}%</text>`;
  const mark = (bin) => html`
    <g class="bin">
      <title>${describe(bin)}</title>
      <line x1=${x(bin.predicted)} x2=${x(bin.predicted)} y1=${y(bin.low)} y2=${y(bin.high)} />
      <circle cx=${x(bin.predicted)} cy=${y(bin.observed)} r=${3.5 + 4 * Math.sqrt(bin.games / most)} />
    </g>
  `;
  return html`
    <div class="drawing calibration" ref=${frame}>
      <svg width=${width} height=${HEIGHT} role="img" aria-label="Calibration plot. ${bins.map(describe).join(" ")}">
        ${upToTen(lowest).map(level)}
        ${upToTen(5).map(tick)}
        <text x=${x(0.75)} y=${HEIGHT - 6} text-anchor="middle">Forecast score</text>
        <text transform="translate(12 ${(floor + y(1)) / 2}) rotate(-90)" text-anchor="middle">Actual score</text>
        <line class="diagonal" x1=${x(0.5)} y1=${y(0.5)} x2=${x(1)} y2=${y(1)} />
        ${ranged.map(mark)}
      </svg>
    </div>
  `;
}

const upToTen = (first) => Array.from({ length: 11 - first }, (_, at) => first + at);
const describe = (bin) =>
  `Forecast ${percent(bin.predicted)}, scored ${percent(bin.observed)} in ${counted(bin.games, "game")}.`;

/** Wilson's interval, which holds for few games too. With draws it is a little wide. */
function wilson({ observed, games }) {
  const pull = REACH_95 ** 2 / games;
  const reach = Math.sqrt(pull * observed * (1 - observed) + pull ** 2 / 4);
  const end = (sign) => Math.min(1, Math.max(0, (observed + pull / 2 + sign * reach) / (1 + pull)));
  return { low: end(-1), high: end(1) };
}
