// The ladder rating after each receipt. Receipts are evenly spaced, so that an evening's games do not fall on one spot.

import { ago, count, moment, points, signed } from "../format.js";
import { html, useState } from "../html.js";
import { Choice } from "../parts/choice.js";
import { Change } from "../parts/labels.js";
import { Slider } from "./slider.js";
import { roundTicks } from "./ticks.js";
import { useWidth } from "./width.js";

export const SPANS = [50, 250, 1000];
const MARGIN = { top: 10, right: 8, bottom: 24, left: 42 };
const LEAST_ROOM = 5;
const DOT_SPACING = 6;

/** `receipts` are the `line` of `readReceipts`, newest first: the last `span`, and `more` if there are older ones. */
export function GameByGame({ receipts, more, span, onSpan, height }) {
  const [pointed, setPointed] = useState(null);
  const rows = receipts.toReversed();
  const last = rows.length - 1;
  const at = Math.min(pointed ?? last, last);
  const { own, label, time } = rows[at];
  const when = pointed === null ? "Latest" : moment(time);
  const spans = SPANS.filter((_, index) => index === 0 || more || SPANS[index - 1] < rows.length);
  const dashed = rows.some((row, index) => index > 0 && row.reason);
  return html`
    <figure class="curves">
      <div class="readout" aria-hidden="true">
        <span class="when">${when}</span>
        <span class="what">${label}</span><${Change} by=${own.change} /><b>${points(own.after)}</b>
      </div>
      <${Slider} label="Rating game by game" at=${at} last=${last} onPoint=${setPointed}
        spoken="${when}: ${label}, ${signed(own.change)} to ${points(own.after)}">
        <${Line} rows=${rows} at=${at} height=${height} onPoint=${setPointed} />
      <//>
      <figcaption>
        <span>A step for each game${dashed && ", dashed for an adjustment"}</span>
        ${spans.length > 1 && html`
          <${Choice} label="Games shown" options=${spans.map((each) => [each, count(each)])}
            value=${Math.min(span, spans.at(-1))} onChoose=${onSpan} />
        `}
      </figcaption>
    </figure>
  `;
}

function Line({ rows, at, height, onPoint }) {
  const [frame, width] = useWidth();
  // A placement is where the line starts: the rating before it was never the player's.
  const start = rows[0].reason ? [] : [rows[0].own.before];
  const ratings = [...start, ...rows.map((row) => row.own.after)];
  const [least, most] = [Math.min(...ratings), Math.max(...ratings)];
  const room = Math.max(LEAST_ROOM, (most - least) / 12);
  const [low, high] = [least - room, most + room];
  const [right, floor] = [width - MARGIN.right, height - MARGIN.bottom];
  const spacing = (right - MARGIN.left) / Math.max(1, ratings.length - 1);
  const x = (index) => right - (rows.length - 1 - index) * spacing;
  const y = (rating) => floor - ((rating - low) / (high - low)) * (floor - MARGIN.top);
  const step = ({ own }, index) => `M${x(index - 1)} ${y(own.before)}L${x(index)} ${y(own.after)}`;
  const path = (drawn) => rows.map((row, index) => (drawn(row, index) ? step(row, index) : "")).join("");
  const level = (rating) => html`
    <line class="grid" x1=${MARGIN.left} x2=${right} y1=${y(rating)} y2=${y(rating)} />
    <text x=${MARGIN.left - 8} y=${y(rating) + 4} text-anchor="end">${points(rating)}</text>
  `;
  const dot = ({ own }, index) => html`<circle cx=${x(index)} cy=${y(own.after)} r="2.25" />`;
  const point = (event) => {
    const index = rows.length - 1 - Math.round((right - event.offsetX) / spacing);
    onPoint(Math.max(0, Math.min(rows.length - 1, index)));
  };
  return html`
    <div class="drawing steps" ref=${frame} onPointerMove=${point} onPointerDown=${point}
      onPointerLeave=${(event) => event.pointerType === "mouse" && onPoint(null)}>
      <svg width=${width} height=${height} aria-hidden="true">
        ${roundTicks(low, high, 6).map(level)}
        <text x=${MARGIN.left} y=${height - 6}>${ago(rows[0].time)}</text>
        <text x=${right} y=${height - 6} text-anchor="end">${ago(rows.at(-1).time)}</text>
        <path class="played" d=${path((row) => !row.reason)} />
        <path class="adjusted" d=${path((row, index) => index > 0 && row.reason)} />
        ${spacing >= DOT_SPACING && rows.map(dot)}
        <circle class="read" cx=${x(at)} cy=${y(rows[at].own.after)} r="5" />
      </svg>
    </div>
  `;
}
