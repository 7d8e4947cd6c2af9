// A player's games, newest first: by their receipts, or without changes if they were loaded from the past.

import { count, counted, ordinal, percent, points } from "../format.js";
import { html, useContext, useState } from "../html.js";
import { useHeldWhileFocused } from "../parts/held.js";
import { Awaited, Change, When } from "../parts/labels.js";
import { PlayerLink } from "../parts/players.js";
import { Tick, useAnswer, useLoaded } from "../service/answers.js";
import { get, poolPath } from "../service/api.js";
import { lookUp, usePlayers } from "../service/players.js";
import { byPlace, RESULTS, seenBy } from "../service/receipts.js";

const PAGE_RECEIPTS = 8;
const NAMED_PLAYERS = 3;

export function Receipts({ route, id }) {
  const [cursors, setCursors] = useState([]);
  const [opened, setOpened] = useState(null);
  const query = { player: id, limit: PAGE_RECEIPTS, cursor: cursors.at(-1) };
  const load = async (signal) => {
    const page = await get(poolPath(route.pool, "receipts"), query, signal);
    const receipts = page.receipts.map((receipt) => seenBy(id, receipt));
    const named = receipts.flatMap(({ opponents = [] }) => opponents.slice(0, NAMED_PLAYERS));
    return { receipts, next: page.next, players: await lookUp(route.pool, named.map((each) => each.player), signal) };
  };
  const { data, error, stale } = useLoaded([route.pool, query], load, useContext(Tick));
  const [live, holding] = useHeldWhileFocused(data);
  // New games would push an open one off the list while it is being read.
  const page = opened?.page ?? live;
  if (!page) return html`<${Awaited} error=${error} />`;
  const line = (receipt) => {
    const open = opened?.id === receipt.id;
    const toggle = () => setOpened(open ? null : { id: receipt.id, page });
    return html`<${Receipt} key=${receipt.id} ...${{ route, receipt, players: page.players, open, toggle }} />`;
  };
  const turn = (label, possible, to) => {
    const press = () => {
      if (!possible) return;
      setOpened(null);
      setCursors(to);
    };
    return html`<button class="button" aria-disabled=${!possible} onClick=${press}>${label}</button>`;
  };
  return html`
    <div class="title list-title">
      <h3>${route.model ? "Ladder changes" : "Rating changes"}</h3>
      ${(page.next || cursors.length > 0) && html`
        ${turn("Newer", cursors.length > 0, cursors.slice(0, -1))}
        ${turn("Older", page.next && !stale, [...cursors, page.next])}
      `}
    </div>
    <ol class="games-list receipts" aria-busy=${stale} ...${holding}>${page.receipts.map(line)}</ol>
  `;
}

function Receipt({ route, receipt, players, open, toggle }) {
  const { own, reason, label, result, time } = receipt;
  const everyone = receipt.race ? "Results" : "Teams";
  const chance = receipt.players.length === 2 && ` · ${percent(own.expected)} expected`;
  return html`
    <li>
      <span class="result ${result}" aria-hidden=${Boolean(reason)}>${reason ? "±" : label}</span>
      <div class="about">
        <div>${reason ? label : html`<${Opponents} route=${route} receipt=${receipt} players=${players} />`}</div>
        <small>
          <${When} time=${time} />${chance}
          ${receipt.players.length > 2 && html`
            ${" · "}<button class="plain" aria-expanded=${open} onClick=${toggle}>${everyone}</button>
          `}
        </small>
      </div>
      <${Change} by=${own.change} />
      <span class="after">${points(own.after)}</span>
      ${open && html`<${Field} route=${route} receipt=${receipt} />`}
    </li>
  `;
}

function Opponents({ route, receipt, players }) {
  const { opponents, sides, race, player_count: size } = receipt;
  const link = (entry) => html`<${PlayerLink} route=${route} of=${players.get(entry.player)} />`;
  if (size) return `of ${counted(size, "player")}`;
  if (race) {
    const teams = receipt.players.length > sides;
    const winner = !teams && opponents[0].rank === 1 && receipt.own.rank > 1 && opponents[1].rank > 1;
    const field = `of ${counted(sides, teams ? "team" : "player")}`;
    return winner ? html`<span>${field}, won by</span>${link(opponents[0])}` : field;
  }
  const named = opponents.slice(0, NAMED_PLAYERS);
  const more = opponents.length - named.length;
  return html`
    <small>vs</small>
    ${named.map((entry, at) => html`<span class="listed">${link(entry)}${at < named.length - 1 && ","}</span>`)}
    ${more > 0 && html`<small>and ${count(more)} more</small>`}
  `;
}

/** Everyone in a game, by place. */
function Field({ route, receipt }) {
  const { data: players, error } = usePlayers(route.pool, receipt.players.map((entry) => entry.player));
  if (!players) return html`<div class="field-table"><${Awaited} error=${error} /></div>`;
  const entries = receipt.players.toSorted(byPlace);
  const tied = entries[0].rank === entries.at(-1).rank;
  const result = (rank) => RESULTS[tied ? "draw" : rank === 1 ? "win" : "loss"];
  const place = ({ rank }) => (receipt.race ? ordinal(rank) : result(rank));
  const row = (entry, at) => {
    const first = entry.side !== entries[at - 1]?.side;
    return html`
      <tr class="${entry === receipt.own ? "own" : ""} ${first ? "first" : ""}">
        <td><span class=${first ? "" : "unseen"}>${place(entry)}</span></td>
        <th scope="row"><${PlayerLink} route=${route} of=${players.get(entry.player)} /></th>
        <td><${Change} by=${entry.change} /></td>
        <td class="after">${points(entry.after)}</td>
      </tr>
    `;
  };
  return html`<table class="field-table" aria-label="Everyone in this game"><tbody>${entries.map(row)}</tbody></table>`;
}

export function RecentGames({ route, player }) {
  const { data, error } = useAnswer(route.pool, "recent", { player: player.player });
  const [games, holding] = useHeldWhileFocused(data?.games);
  const line = ({ result, opponent, opponents, name, hidden, time }) => html`
    <li>
      <span class="result ${result}">${result === "draw" && opponents > 1 ? "Played" : RESULTS[result]}</span>
      <div class="about">
        <div>
          <small>vs</small>
          <${PlayerLink} route=${route} of=${{ player: opponent, name, hidden }} />
          ${opponents > 1 && html`<small>and ${count(opponents - 1)} more</small>`}
        </div>
      </div>
      <small><${When} time=${time} /></small>
    </li>
  `;
  return html`
    <div class="title list-title"><h3>Recent games</h3></div>
    ${games && html`<ol class="games-list recent" ...${holding}>${games.map(line)}</ol>`}
    ${!games && html`<${Awaited} error=${error} />`}
  `;
}
