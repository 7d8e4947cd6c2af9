// The parameters of the models that have a board, spelt as in `--set`. Those of the others mean little to a reader.

import { counted, figure } from "../format.js";
import { html } from "../html.js";
import { Facts } from "../parts/labels.js";
import { useModels } from "../service/models.js";

const LISTED_VALUES = 6;
/** A model with more is folded away. */
const OPEN_PARAMETERS = 10;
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

export function Parameters({ models, params, settings }) {
  const { described } = useModels();
  const shown = [...new Set(models.map((board) => described(board).model))];
  const isLong = (model) => Object.keys(params[model] ?? {}).length > OPEN_PARAMETERS;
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
      <${Facts} of=${shown.filter((model) => !isLong(model)).flatMap(facts)} layout="rows code" />
      ${shown.filter(isLong).map((model) => html`
        <details>
          <summary>${described(model).label} parameters</summary>
          <${Facts} of=${facts(model)} layout="rows code" />
        </details>
      `)}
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
