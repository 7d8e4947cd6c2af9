// Where a player does better and worse than their own level: by mode, by map and the like, and by pick.

import { counted, points, REACH_95, signed } from "../format.js";
import { html } from "../html.js";
import { Name } from "../parts/labels.js";

const LEAST_GAMES = 5;
const LABELS = { mode: "Mode", picks: "Pick" };

/** The best and the worst of one kind, each only if its 95% interval is clear of the player's level. */
function extremes(values) {
  const played = Object.entries(values).filter(([, { games }]) => games >= LEAST_GAMES);
  const furthest = (sign) => {
    const margin = ([, { offset, deviation }]) => sign * offset - REACH_95 * deviation;
    return played.filter((each) => margin(each) > 0).toSorted((one, other) => margin(other) - margin(one))[0];
  };
  // With one value there is nothing to be better than.
  return Object.keys(values).length > 1 ? [furthest(1), furthest(-1)] : [];
}

export function Strengths({ of: { strengths = {} } }) {
  const kinds = Object.entries(strengths)
    .map(([kind, values]) => [kind, ...extremes(values)])
    .filter(([, best, worst]) => best || worst);
  if (!kinds.length) return null;
  return html`
    <table class="strengths" aria-label="Strengths">
      <thead><tr><td /><th scope="col">Best</th><th scope="col">Worst</th></tr></thead>
      <tbody>
        ${kinds.map(([kind, best, worst]) => html`
          <tr key=${kind}>
            <th scope="row"><${Name} of=${Object.hasOwn(LABELS, kind) ? LABELS[kind] : kind} /></th>
            <${Strength} of=${best} tone="win" />
            <${Strength} of=${worst} tone="loss" />
          </tr>
        `)}
      </tbody>
    </table>
  `;
}

function Strength({ of, tone }) {
  if (!of) return html`<td><small>–</small></td>`;
  const [name, { offset, deviation, games }] = of;
  return html`
    <td class=${tone}>
      <${Name} of=${name} />
      <small><b>${signed(offset)}</b> ± ${points(deviation)}, <span>${counted(games, "game")}</span></small>
    </td>
  `;
}
