// Small pieces that several views show alike.

import { ago, moment, points, sentence, signed } from "../format.js";
import { html } from "../html.js";

/** `bdi` keeps a right-to-left name from turning its neighbours round. */
export const Name = ({ of }) => html`<bdi class="name" title=${of}>${of}</bdi>`;

/** A model's rating has a deviation. The ladder's has none. */
export const Rating = ({ of }) =>
  html`<b>${points(of.rating)}</b>${of.deviation > 0 && html`<small>±${points(of.deviation)}</small>`}`;

export const Change = ({ by }) =>
  html`<b class="by ${by > 0 ? "up" : by < 0 ? "down" : ""}">${signed(by)}</b>`;

export function When({ time }) {
  return time ? html`<time datetime=${time} title=${moment(time)}>${ago(time)}</time>` : "–";
}

const STANDINGS = {
  provisional: "Too few games, or too uncertain, to be ranked",
  idle: "Has not played for too long to be ranked",
  placing: "Has placement games to play before being ranked",
  unranked: "Had not met the conditions for a rank when the season ended",
};

export function Standing({ of }) {
  const states = of.provisional && of.season?.placements_left ? { placing: true, idle: of.idle } : of;
  const held = Object.entries(STANDINGS).filter(([name]) => states[name]);
  return held.map(([name, meaning]) => html`<span class="badge" title=${meaning}>${name}</span>`);
}

export function Notice({ kind = "", title, children }) {
  return html`<p class="notice ${kind}"><strong>${title}</strong> ${children}</p>`;
}

export const causeOf = (error) => (error.status ? sentence(error.message) : "The service gave no answer.");

/** Stands in for an answer that has not come, or was refused. A missing token is about to be asked for. */
export function Awaited({ error }) {
  if (error && error.status !== 401) return html`<p class="empty">${causeOf(error)}</p>`;
  return html`<p class="empty loading">Loading…</p>`;
}

/** `of` lists a label and a value, and perhaps a remark. An entry that is not a list is left out. */
export function Facts({ of, layout = "rows" }) {
  const line = ([label, value, remark]) => html`
    <div key=${label}>
      <dt>${label}${remark && html`<small>${remark}</small>`}</dt>
      <dd>${value}</dd>
    </div>
  `;
  return html`<dl class="facts ${layout}">${of.filter(Array.isArray).map(line)}</dl>`;
}
