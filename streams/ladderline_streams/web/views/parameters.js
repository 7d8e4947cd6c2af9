// The rating models' parameters, spelt as in `--set`. The forecast's are working state, and mean little to a reader.

import { counted, figure } from "../format.js";
import { html } from "../html.js";
import { Facts } from "../parts/labels.js";

const LISTED_VALUES = 6;
const MEANINGS = {
  sigma0: "A newcomer's deviation, in Elo",
  nu: "Deviation added in each period, in Elo",
  w2: "How fast ratings drift, in Elo² a day",
  prior: "Virtual wins and losses on a player's first day",
  advantage: "Of playing at home or moving first, in Elo",
  threshold: "How near a game must be for a draw, in Elo",
  draw_rate: "How often evenly matched players draw",
  effects: "Of covariates, in Elo a unit",
  margins: "Cut points of the score margin",
};

export function Parameters({ params, settings }) {
  const isPinned = (name) => (settings[name] ?? "auto") !== "auto";
  const facts = (model) =>
    Object.entries(params[model] ?? {}).map(([name, value]) => [
      `${model}.${name}`,
      html`${isPinned(`${model}.${name}`) && html`<span class="badge">pinned</span>`} ${written(value)}`,
      MEANINGS[name],
    ]);
  return html`
    <section class="card">
      <h2>Parameters</h2>
      <p class="remark">Refits fit these to the games. One that you set is pinned.</p>
      <${Facts} of=${["whr", "glicko"].flatMap(facts)} layout="rows code" />
      ${params.kalman && html`
        <details>
          <summary>Kalman parameters</summary>
          <${Facts} of=${facts("kalman")} layout="rows code" />
        </details>
      `}
    </section>
  `;
}

function written(value) {
  if (typeof value === "number") return figure(value);
  if (value === null || typeof value !== "object") return String(value ?? "none");
  const items = Object.entries(value);
  if (items.length > LISTED_VALUES) return counted(items.length, "value");
  return items.map(([name, each]) => (Array.isArray(value) ? "" : `${name} `) + written(each)).join(", ") || "none";
}
