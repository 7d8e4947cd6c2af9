// Every pool, or how to make the first.

import { count } from "../format.js";
import { html, useContext, useState } from "../html.js";
import { Awaited, Facts, Name, When } from "../parts/labels.js";
import { Link } from "../route.js";
import { Tick, useLoaded } from "../service/answers.js";
import { get } from "../service/api.js";

const FILTER_FROM_POOLS = 12;
const SHOWN_POOLS = 120;

export function Pools() {
  const { data, error } = useLoaded("pools", (signal) => get("pools", {}, signal), useContext(Tick));
  const [filter, setFilter] = useState("");
  if (!data) return html`<${Awaited} error=${error} />`;
  if (!data.pools.length) return html`<${FirstSteps} />`;
  const matching = data.pools.filter(({ pool }) => pool.toLowerCase().includes(filter.trim().toLowerCase()));
  const beyond = matching.length - SHOWN_POOLS;
  return html`
    <div class="heading">
      <div>
        <h1>Pools</h1>
        <p>A pool is a set of players who meet each other, such as a game mode or a league.</p>
      </div>
      ${data.pools.length >= FILTER_FROM_POOLS && html`
        <input type="search" aria-label="Filter pools" placeholder="Filter pools"
          onInput=${(event) => setFilter(event.target.value)} />
      `}
    </div>
    <ul class="pools">
      ${matching.slice(0, SHOWN_POOLS).map((each) => html`<${PoolCard} key=${each.pool} ...${each} />`)}
    </ul>
    ${!matching.length && html`<p class="empty">No pool by that name.</p>`}
    ${beyond > 0 && html`<p class="empty">Filter by name to find the other ${count(beyond)}.</p>`}
  `;
}

function PoolCard({ pool, players, games, as_of }) {
  const facts = [
    ["Players", count(players)],
    ["Games", count(games)],
    ["Last game", html`<${When} time=${as_of} />`],
  ];
  return html`
    <li class="card">
      <h2><${Link} to=${{ pool }}><${Name} of=${pool} /><//></h2>
      <${Facts} of=${facts} layout="tiles" />
    </li>
  `;
}

function FirstSteps() {
  const base = new URL(".", location.href).href.replace(/\/$/, "");
  const game = `curl ${base}/v1/games \\\n  -d '{"a": "ana", "b": "bo", "result": "a"}'`;
  return html`
    <section class="card narrow">
      <h1>No games yet</h1>
      <p>A pool appears here as soon as its first game arrives. Send a file of results:</p>
      <pre tabindex="0">ladderline send results.csv --url ${base}</pre>
      <p>Or a single game:</p>
      <pre tabindex="0">${game}</pre>
    </section>
  `;
}
