// A player's games, newest first: by their receipts, or without changes if they were loaded from the past.

import { count, counted, ordinal, percent, points, signed } from "../format.js";
import { html, useState } from "../html.js";
import { useHeldList } from "../parts/held.js";
import { Awaited, Change, When } from "../parts/labels.js";
import { PlayerLink } from "../parts/players.js";
import { useLoaded } from "../service/answers.js";
import { get, poolPath } from "../service/api.js";
import { usePlayers } from "../service/players.js";
import { byPlace, partsOf, readReceipts, RESULTS } from "../service/receipts.js";

const PAGE_RECEIPTS = 8;
const NAMED_PLAYERS = 3;

export function Receipts({ route, player }) {
  const [cursors, setCursors] = useState([]);
  const [opened, setOpened] = useState(null);
  const question = [player.player, player.merged_from, cursors.at(-1)];
  const read = (signal) => readReceipts(route.pool, player, PAGE_RECEIPTS, cursors.at(-1), signal);
  const named = ({ opponents = [] }) => opponents.slice(0, NAMED_PLAYERS).map((each) => each.player);
  const idsIn = (page) => page.receipts.flatMap(named);
  // New games would push an open one off the list while it is being read.
  const { list: page, players, error, stale, holding } = useHeldList(route.pool, question, read, idsIn, opened);
  if (!page) return html`<${Awaited} error=${error} />`;
  const line = (receipt) => {
    // A game between two of the player's accounts is listed for each.
    const key = JSON.stringify([receipt.id, receipt.own.player]);
    const open = opened === key;
    const toggle = () => setOpened(open ? null : key);
    return html`<${Receipt} key=${key} ...${{ route, receipt, players, open, toggle }} />`;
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
  const { own, reason, label, result, time, voided, joined, games = [] } = receipt;
  const everyone = receipt.players.length > 2 && (receipt.race ? "Results" : "Teams");
  const more = games.length > 0 ? (games.length > 1 ? "See the games" : "See the game") : everyone;
  const part = ([by, words]) => html`<span>${signed(by)} ${words}</span>`;
  const parts = partsOf(receipt);
  const chance = receipt.players.length === 2 && ` · ${percent(own.expected)} expected`;
  return html`
    <li class=${voided ? "voided" : ""}>
      <span class="result ${result}" aria-hidden=${Boolean(reason)}>${reason ? "±" : label}</span>
      <div class="about">
        <div>
          ${reason ? label : html`<${Opponents} route=${route} receipt=${receipt} players=${players} />`}
          ${voided && html`<span class="badge" title="This game no longer counts">cancelled</span>`}
          ${joined && html`<span class="badge" title="It had a rating of its own until the merge">other account</span>`}
        </div>
        <small>
          <${When} time=${time} />${chance}
          ${more && html`${" · "}<button class="plain" aria-expanded=${open} onClick=${toggle}>${more}</button>`}
        </small>
      </div>
      <${Change} by=${own.change} />
      <span class="after">${points(own.after)}</span>
      ${parts.length > 0 && html`<small class="why">${parts.map(part)}</small>`}
      ${open && html`<${reason ? Causes : Field} route=${route} receipt=${receipt} />`}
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

/** The games behind an adjustment, newest first. One that was loaded from the past has no players to show. */
function Causes({ route, receipt: { games, accounts } }) {
  const load = (signal) => Promise.all(games.map((id) => get(poolPath(route.pool, "receipt"), { id }, signal)));
  const { data, error } = useLoaded([route.pool, games], load);
  const isOwn = (entry) => accounts.includes(entry.player);
  const others = ({ players = [] }) => {
    const side = players.find(isOwn)?.side;
    return players.filter((entry) => entry.side !== side).sort(byPlace).map((entry) => entry.player);
  };
  const named = usePlayers(route.pool, (data ?? []).flatMap((game) => others(game).slice(0, 1)));
  if (!data || !named.data) return html`<div class="field-table"><${Awaited} error=${error ?? named.error} /></div>`;
  const row = (game) => {
    const [first, ...more] = others(game);
    const entry = game.players?.find(isOwn);
    return html`
      <tr class="first">
        <td><${When} time=${game.time} /></td>
        <th scope="row" class="about">
          <div>
            <small>${first ? "vs" : "An earlier game"}</small>
            <${PlayerLink} route=${route} of=${named.data.get(first)} />
            ${more.length > 0 && html`<small>and ${count(more.length)} more</small>`}
          </div>
        </th>
        <td>${entry && html`<${Change} by=${entry.change} />`}</td>
      </tr>
    `;
  };
  const rows = data.toSorted((one, other) => Date.parse(other.time) - Date.parse(one.time)).map(row);
  return html`<table class="field-table causes" aria-label="The games concerned"><tbody>${rows}</tbody></table>`;
}

export function RecentGames({ route, player }) {
  const idsIn = ({ games }) => games.flatMap((game) => game.opponent ?? []);
  const read = (signal) => get(poolPath(route.pool, "recent"), { player: player.player }, signal);
  const { list, players, error, holding } = useHeldList(route.pool, player.player, read, idsIn);
  const games = list?.games;
  const line = ({ result, opponent, opponents, hidden, time }) => html`
    <li>
      <span class="result ${result}">${result === "draw" && opponents > 1 ? "Played" : RESULTS[result]}</span>
      <div class="about">
        <div>
          <small>vs</small>
          <${PlayerLink} route=${route} of=${hidden ? { hidden } : players.get(opponent)} />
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
