// Players' smoothed curves, with a choice of time span, and a readout that follows the pointer or the arrow keys.

import { DAY_MS, moment, points } from "../format.js";
import { html, useMemo, useState } from "../html.js";
import { Choice } from "../parts/choice.js";
import { Awaited, Name } from "../parts/labels.js";
import { nameOf } from "../parts/players.js";
import { useLoaded } from "../service/answers.js";
import { get, poolPath } from "../service/api.js";
import { align } from "./align.js";
import { Plot } from "./plot.js";
import { Slider } from "./slider.js";

const SPANS_DAYS = { "1M": 30, "3M": 91, "1Y": 365, "5Y": 1826, "20Y": 7305 };
const OFFERED_SPANS = 3;
const FEWEST_POINTS = 4;

export function Curves({ pool, model, players, height }) {
  const ids = players.map((each) => each.player);
  const load = (signal) =>
    Promise.all(ids.map((player) => get(poolPath(pool, "history"), { player, model }, signal)));
  const { data, error, stale } = useLoaded([pool, model, ids], load, players.map((each) => each.version).join());
  if (!data) return html`<div style=${{ minHeight: height }}><${Awaited} error=${error} /></div>`;
  if (!data.some((each) => each.history.length)) return html`<p class="empty">No curve to show yet.</p>`;
  // Stale curves may be of other players, or in another order.
  const names = data.map(({ player }) => players.filter((each) => each.player === player).map(nameOf)[0] ?? "");
  return html`<${Chart} answers=${data} names=${names} height=${height} stale=${stale} />`;
}

/** Those that hold a few points, and are clearly less than the whole. */
function usefulSpans(rows) {
  const daysBack = (row) => (rows.at(-1).time - row.time) / DAY_MS;
  const [least, most] = [daysBack(rows.at(-FEWEST_POINTS) ?? rows[0]), daysBack(rows[0]) / 1.5];
  const useful = Object.keys(SPANS_DAYS).filter((name) => least <= SPANS_DAYS[name] && SPANS_DAYS[name] < most);
  return useful.slice(-OFFERED_SPANS);
}

function Chart({ answers, names, height, stale }) {
  const [chosenSpan, setSpan] = useState("All");
  const [pointed, setPointed] = useState(null);
  const whole = useMemo(() => align(answers.map((each) => each.history)), [answers]);
  const spans = usefulSpans(whole);
  const span = spans.includes(chosenSpan) ? chosenSpan : "All";
  const from = whole.at(-1).time - (SPANS_DAYS[span] ?? Infinity) * DAY_MS;
  const rows = useMemo(() => whole.filter((row) => row.time >= from), [whole, from]);
  const last = rows.length - 1;
  const at = Math.min(pointed ?? last, last);
  const latest = pointed === null;
  const when = latest ? "Latest" : moment(rows[at].time);
  const values = latest ? answers.map((each) => each.history.at(-1)) : rows[at].values;
  const readings = values.map((each) => (each ? `${points(each.rating)} ±${points(each.deviation)}` : "–"));
  const spoken = names.map((name, side) => `${name} ${readings[side]}`).join(", ");
  return html`
    <figure class="curves" aria-busy=${stale}>
      <div class="readout" aria-hidden="true">
        <span class="when">${when}</span>
        ${names.map(
          (name, side) => html`
          <span class="key side-${"ab"[side]}">
            ${answers.length > 1 && html`<${Name} of=${name} />`}<b>${readings[side]}</b>
          </span>
        `,
        )}
      </div>
      <${Slider} label="Rating over time" at=${at} last=${last} spoken="${when}: ${spoken}" onPoint=${setPointed}>
        <${Plot} rows=${rows} height=${height} pointed=${latest ? null : at} onPoint=${setPointed} />
      <//>
      <figcaption>
        <span>${whole.length > 1 ? "Smoothed estimate, with a 95% band" : "One point so far, with its 95% band"}</span>
        ${spans.length > 0 && html`
          <${Choice} label="Time span" options=${[...spans, "All"].map((name) => [name, name])}
            value=${span} onChoose=${setSpan} />
        `}
      </figcaption>
    </figure>
  `;
}
