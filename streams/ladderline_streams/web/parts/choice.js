// One of a few options. They are radio buttons underneath, so arrow keys and screen readers work as usual.

import { MODEL_NAMES } from "../format.js";
import { html, useId } from "../html.js";
import { go } from "../route.js";

const MODEL_MEANINGS = {
  whr: "Whole-History Rating: every game also revises the past",
  glicko: "Glicko, as it would be if the period closed now",
  glicko_settled: "Glicko, as of the last period that closed",
  kalman: "The Kalman smoother, as of the last refit",
};

/** Each of `options` is a value, its text, and perhaps an explanation. */
export function Choice({ label, options, value, onChoose }) {
  const group = useId();
  const option = ([each, text, meaning]) => html`
    <label key=${each} title=${meaning}>
      <input type="radio" name=${group} checked=${each === value} onChange=${() => onChoose(each)} />
      <span>${text}</span>
    </label>
  `;
  return html`<div class="choice" role="radiogroup" aria-label=${label}>${options.map(option)}</div>`;
}

export function ModelChoice({ route, status, model }) {
  const options = status.models.map((each) => [each, MODEL_NAMES[each] ?? each, MODEL_MEANINGS[each]]);
  // A cursor is a place on one model's board.
  const choose = (each) => go({ ...route, model: each === "whr" ? null : each, cursor: null });
  return html`<${Choice} label="Model" options=${options} value=${model} onChoose=${choose} />`;
}
