// One of a few options. They are radio buttons underneath, so arrow keys and screen readers work as usual.

import { html, useId } from "../html.js";
import { go } from "../route.js";
import { useModels } from "../service/models.js";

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

/** For operators. Views show it only while the address names a model. */
export function ModelChoice({ route, status, model }) {
  const { described } = useModels();
  const options = status.models.map(described).map(({ name, label, description }) => [name, label, description]);
  // A cursor is a place on one model's board.
  const choose = (each) => go({ ...route, model: each, cursor: null, season: null });
  return html`<${Choice} label="Model" options=${options} value=${model} onChoose=${choose} />`;
}
