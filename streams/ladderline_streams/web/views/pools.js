// The pools, a page at a time, or how to make the first.

import { count, counted } from "../format.js";
import { html, useContext } from "../html.js";
import { Awaited, Facts, Name, When } from "../parts/labels.js";
import { go, Link } from "../route.js";
import { Tick, useLoaded } from "../service/answers.js";
import { get } from "../service/api.js";

const FILTER_FROM_POOLS = 12;
const PAGE_POOLS = 60;

export function Pools({ route }) {
  const query = { limit: PAGE_POOLS, q: route.q?.trim(), cursor: route.cursor };
  const load = async (signal) => ({ ...(await get("pools", query, signal)), q: query.q });
  const { data, error } = useLoaded(query, load, useContext(Tick));
  if (!data) return html`<${Awaited} error=${error} />`;
  if (!data.total && !data.q) return html`<${FirstSteps} />`;
  const button = (label, possible, cursor) => html`
    <button class="button" aria-disabled=${!possible} onClick=${() => possible && turn(cursor)}>${label}</button>
  `;
  const turn = (cursor) => {
    go({ q: route.q, cursor });
    scrollTo(0, 0);
  };
  return html`
    <div class="heading">
      <div>
        <h1>Pools</h1>
        <p>A pool is a set of players who meet each other, such as a game mode or a league.</p>
      </div>
      ${(data.total >= FILTER_FROM_POOLS || data.q || route.q) && html`
        <input type="search" aria-label="Filter pools" placeholder="Filter pools" value=${route.q ?? ""}
          onInput=${(event) => go({ q: event.target.value }, { replace: true })} />
      `}
    </div>
    <ul class="pools">
      ${data.pools.map((each) => html`<${PoolCard} key=${each.pool} ...${each} />`)}
    </ul>
    ${!data.total && html`<p class="empty">No pool by that name.</p>`}
    ${(data.next || route.cursor) && html`
      <nav class="pager" aria-label="Pages of pools">
        <span>${counted(data.total, "pool")}</span>
        ${button("First", !!route.cursor, null)}
        ${button("Next", !!data.next, data.next)}
      </nav>
    `}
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
