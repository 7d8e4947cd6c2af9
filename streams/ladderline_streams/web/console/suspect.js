// One player as a moderator needs them: flags, curve, opponents, head to head, and games.

import { Curves } from "../charts/curves.js";
import { GameByGame, SPANS } from "../charts/game-by-game.js";
import { count, counted, points } from "../format.js";
import { html, useState } from "../html.js";
import { Guard } from "../parts/guard.js";
import { Awaited, Change, Facts, Name, When } from "../parts/labels.js";
import { go, Link } from "../route.js";
import { useAnswer, useLoaded } from "../service/answers.js";
import { LADDER, useModels } from "../service/models.js";
import { readReceipts, RESULTS } from "../service/receipts.js";
import { adjust, ban, cancelGame, clear, correct, restore, reverse } from "./actions.js";
import { Act } from "./confirmation.js";
import { Several, suspectRoute, Who } from "./links.js";
import { usePages } from "./paging.js";
import { Evidence } from "./queues.js";

const CHART_HEIGHT = 170;
const PAGE_GAMES = 8;
const SHOWN_OPPONENTS = 8;

export function Suspect({ route }) {
  const id = route.player;
  const { data, error } = useAnswer(route.pool, "players", { id });
  const player = data?.players[0];
  const shown = player?.known && !player.merged_into;
  return html`
    <section class="card player suspect" tabindex="-1" aria-label="Suspect">
      <div class="title">
        <h2>
          <${Name} of=${player?.name ?? id} />${player?.name && html`<small><${Name} of=${id} /></small>`}
          ${player?.hidden && html`<span class="badge bad">${player.banned ? "banned" : "hidden"}</span>`}
        </h2>
        <${Link} class="button" to=${suspectRoute(route, null)}>Close<//>
      </div>
      ${!player && html`<${Awaited} error=${error} />`}
      ${player?.merged_into && html`
        <p class="empty">Now plays as <${Who} route=${route} id=${player.merged_into} /></p>
      `}
      ${player && !player.known && !player.merged_into && html`<p class="empty">No such player in this pool.</p>`}
      ${shown && html`<${Details} route=${route} player=${player} />`}
    </section>
  `;
}

function Details({ route, player }) {
  const [{ pool }, id, { defaultModel }] = [route, player.player, useModels()];
  const [span, setSpan] = useState(SPANS[1]);
  const revision = `${player.version} ${player[LADDER].rating}`;
  const { data } = useLoaded(span, (signal) => readReceipts(pool, player, span, null, signal), revision);
  const flags = useAnswer(pool, "flags", { player: id }).data?.flags ?? [];
  const receipts = data?.receipts ?? [];
  const games = receipts.filter((receipt) => !receipt.reason);
  const facts = [
    ["Rating", points(player[LADDER].rating)],
    ["Skill", points(player[defaultModel].rating)],
    ["Won", count(player.wins)],
    ["Drawn", count(player.draws)],
    ["Lost", count(player.losses)],
  ];
  const flag = (each) => html`
    <div class="notice warn"><strong>${each.kind}</strong><${Evidence} route=${route} flag=${each} /></div>
  `;
  return html`
    <${Facts} of=${facts} layout="tiles" />
    <div class="buttons">
      ${flags.length > 0 && html`<${Act} action=${() => clear(id)}>Clear<//>`}
      <${Act} action=${() => (player.banned ? restore(id) : ban(id))}>${player.banned ? "Restore" : "Ban"}<//>
      <${Act} action=${() => reverse(id)}>Reverse their games<//>
      <${Act} action=${() => adjust(pool, id)}>Adjust<//>
    </div>
    ${flags.map(flag)}
    <${Guard}>
      ${games.length > 0 && html`
        <${GameByGame} receipts=${data.line} more=${data.next} span=${span} onSpan=${setSpan} height=${CHART_HEIGHT} />
      `}
      ${data && !games.length && player.games > 0 && html`
        <${Curves} pool=${pool} model=${defaultModel} players=${[player]} height=${CHART_HEIGHT} />
      `}
    <//>
    <${Opponents} route=${route} games=${games} suspected=${flags.flatMap((each) => each.with)} />
    ${route.b && html`<${HeadToHead} key=${route.b} route=${route} revision=${player.version} />`}
    <${Games} route=${route} player=${player} flagged=${gamesOf(flags)}
      corrected=${gamesOf(receipts.filter((each) => each.reason === "correction"))} />
  `;
}

/** Games that were loaded from the past have no receipts, so those whom a flag names are listed in any case. */
function Opponents({ route, games, suspected }) {
  const met = new Map(suspected.map((id) => [id, { id, games: 0, change: 0 }]));
  for (const { opponents, own } of games) {
    for (const { player: id } of opponents) {
      const before = met.get(id) ?? { games: 0, change: 0 };
      met.set(id, { id, games: before.games + 1, change: before.change + own.change });
    }
  }
  const most = [...met.values()].sort((one, other) => other.games - one.games).slice(0, SHOWN_OPPONENTS);
  const line = (each) => html`
    <li key=${each.id} aria-current=${each.id === route.b}>
      <p><${Who} route=${route} id=${each.id} /> <small>${each.games > 0 && counted(each.games, "game")}</small></p>
      ${each.games > 0 && html`<${Change} by=${each.change} />`}
      <${Link} class="button" to=${{ ...route, b: each.id }} aria-label="Head to head with ${each.id}">Head to head<//>
    </li>
  `;
  const submit = (event) => {
    event.preventDefault();
    go({ ...route, b: event.target.elements.b.value });
  };
  return html`
    <div class="title list-title">
      <h3>Opponents ${games.length > 0 && html`<small>in the last ${counted(games.length, "game")}</small>`}</h3>
      <form onSubmit=${submit}>
        <input name="b" type="text" placeholder="Head to head with an id" aria-label="Head to head with an id"
          required />
      </form>
    </div>
    <ol class="entries" aria-label="Opponents">${most.map(line)}</ol>
  `;
}

/** The service reads the whole pool for this, so it is asked again only when the suspect has changed. */
function HeadToHead({ route, revision }) {
  const query = { a: route.player, b: route.b, limit: PAGE_GAMES };
  const { data, error } = useAnswer(route.pool, "head-to-head", query, revision);
  const line = ({ id, time, result }) => {
    const own = { a: "win", draw: "draw", b: "loss" }[result];
    return html`<${Game} key=${id} ...${{ route, id, time }} result=${own} label=${RESULTS[own]} />`;
  };
  const facts = data && [["Games", data.games], ["Won", data.wins_a], ["Drawn", data.draws], ["Lost", data.wins_b]];
  return html`
    <section aria-label="Head to head">
      <div class="title list-title"><h3>Against <${Who} route=${route} id=${route.b} /></h3></div>
      ${data ? html`<${Facts} of=${facts} layout="tiles" />` : html`<${Awaited} error=${error} />`}
      <ol class="entries">${data?.recent.map(line)}</ol>
    </section>
  `;
}

const gamesOf = (list) => new Set(list.flatMap((each) => each.games ?? []));

/** A receipt shows the result that was first sent. */
function Games({ route, player, flagged, corrected }) {
  const { data, error, pager } = usePages((start, signal) => readReceipts(route.pool, player, PAGE_GAMES, start, signal));
  const line = ({ id, time, reason, result, label, own, opponents, voided }) => {
    const change = html`<${Change} by=${own.change} />`;
    if (reason) return html`<li key=${id}><p>${label} <small><${When} time=${time} /></small></p>${change}</li>`;
    return html`
      <${Game} key=${JSON.stringify([id, own.player])} ...${{ route, id, time, result, label, change, voided }}>
        <${Several} route=${route} ids=${opponents.map((each) => each.player)} />
        ${flagged.has(id) && html` <span class="badge bad">flagged</span>`}
        ${corrected.has(id) && html` <span class="badge">since corrected</span>`}
      <//>
    `;
  };
  return html`
    <div class="title list-title"><h3>Games and adjustments</h3>${pager}</div>
    ${!data && html`<${Awaited} error=${error} />`}
    <ol class="entries" aria-label="Games">${data?.receipts.map(line)}</ol>
  `;
}

function Game({ route, id, time, result, label, change, voided, children }) {
  return html`
    <li>
      <span class="result ${result}">${label}</span>
      <div>
        <p>${children}${voided && html` <span class="badge">cancelled</span>`}</p>
        <small><${When} time=${time} /> · <${Name} of=${id} /></small>
      </div>
      ${change}
      ${!voided && html`
        <div class="buttons">
          <${Act} action=${() => correct(route.pool, route.player, id)} label="Correct ${id}">Correct<//>
          <${Act} action=${() => cancelGame(id)} label="Cancel ${id}">Cancel<//>
        </div>
      `}
    </li>
  `;
}
