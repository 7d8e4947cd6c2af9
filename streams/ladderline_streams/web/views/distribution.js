// How a board's ratings are spread, where the tiers begin, and where one player stands.

import { Histogram } from "../charts/histogram.js";
import { counted, points } from "../format.js";
import { html } from "../html.js";
import { Name } from "../parts/labels.js";
import { nameOf, Tier, tiersOf } from "../parts/players.js";
import { useAnswer } from "../service/answers.js";
import { LADDER } from "../service/models.js";

const BIN_WIDTH = 25;

/** `query` chooses the board. `marked` is a player's name and rating on it, if any. */
export function Distribution({ status, query, marked }) {
  const { data, stale } = useAnswer(status.pool, "distribution", { ...query, width: BIN_WIDTH });
  if (!data?.total) return null;
  const tiers = query.model === LADDER ? tiersOf(status) : [];
  const tier = ({ name, lowest }) => html`
    <li><${Tier} status=${status} name=${name} />${lowest > 0 && html`<small>from ${points(lowest)}</small>`}</li>
  `;
  return html`
    <section class="card distribution" aria-label="Distribution" aria-busy=${stale}>
      <div class="title">
        <h2>${counted(data.total, "player")} by rating</h2>
        ${marked && html`<span class="key"><${Name} of=${nameOf(marked)} /><b>${points(marked.rating)}</b></span>`}
      </div>
      <${Histogram} bins=${data.bins} tiers=${tiers} marked=${marked?.rating} />
      ${tiers.length > 0 && html`<ul class="tiers" aria-label="Tiers">${tiers.map(tier)}</ul>`}
    </section>
  `;
}
