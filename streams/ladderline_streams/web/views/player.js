// One player: where they stand, how they got there, and their last games.

import { Curves } from "../charts/curves.js";
import { GameByGame, SPANS } from "../charts/game-by-game.js";
import { count, ordinal, points } from "../format.js";
import { html, useState } from "../html.js";
import { Choice, ModelChoice } from "../parts/choice.js";
import { Guard } from "../parts/guard.js";
import { Awaited, Facts, Name, Rating, Standing } from "../parts/labels.js";
import { isNamed, nameOf, PlayerLink, TagLink, tagsOf, Tier, tiersOf } from "../parts/players.js";
import { go, Link, within } from "../route.js";
import { useAnswer, useLoaded } from "../service/answers.js";
import { LADDER, useModels } from "../service/models.js";
import { usePlayers } from "../service/players.js";
import { readReceipts } from "../service/receipts.js";
import { usePlayerTitle } from "../wayfinding.js";
import { Receipts, RecentGames } from "./games.js";
import { Finish, ThisSeason } from "./season.js";
import { Strengths } from "./strengths.js";

const CHART_HEIGHT = 190;
const CHARTS = [
  ["games", "Game by game", "The rating as it was after each game"],
  ["skill", "Skill", "The best estimate of skill, in hindsight"],
];

/** `final` is the query of the past season's ladder that is shown beside it, if any. */
export function Player({ route, status, model, final, id }) {
  const { data, error, stale } = useAnswer(route.pool, "players", { id, model });
  const player = data?.players[0];
  const into = player?.merged_into;
  const account = usePlayers(route.pool, into ? [into] : []).data?.get(into);
  const hidden = player?.hidden || account?.hidden;
  const name = player ? nameOf({ ...player, hidden }) : "Player";
  const shown = player && isNamed(player) && !into && player[model];
  usePlayerTitle(route, player && name);
  const board = { ...route, player: null };
  const press = (event) => event.key === "Escape" && go(board);
  return html`
    <section class="card player" tabindex="-1" aria-label=${name} aria-busy=${stale} onKeyDown=${press}>
      <${Link} class="back" to=${board}>← Leaderboard<//>
      <div class="title">
        <h2><${Name} of=${name} />${shown && player.games > 0 && html`<${Standing} of=${player} />`}</h2>
        ${shown && html`<${Link} class="button" to=${within(route, { view: "compare", a: id })}>Compare<//>`}
      </div>
      ${route.model && html`<${ModelChoice} route=${route} status=${status} model=${model} />`}
      ${shown && html`<${Profile} key=${player.player} ...${{ route, status, model, final, player }} />`}
      ${hidden && html`<p class="empty">This player is kept off the leaderboards.</p>`}
      ${player?.known === false && html`<p class="empty">No such player in this pool.</p>`}
      ${account && !hidden && html`
        <p class="empty merged">Now plays as <${PlayerLink} route=${route} of=${account} /></p>
      `}
      ${!player?.[model] && html`<${Awaited} error=${error} />`}
    </section>
  `;
}

function Profile({ route, status, model, final, player }) {
  const { defaultModel, described } = useModels();
  const [span, setSpan] = useState(SPANS[0]);
  const [chart, setChart] = useState(null);
  const revision = `${player.version} ${player[LADDER].rating}`;
  const load = (signal) => readReceipts(route.pool, player, span, null, signal);
  const { data, error } = useLoaded([route.pool, player.player, player.merged_from, span], load, revision);
  const receipts = data?.receipts ?? [];
  const games = receipts.filter((receipt) => !receipt.reason);
  const onLadder = model === LADDER;
  const unplaced = onLadder && data && !receipts.length && player.games > 0;
  const rating = unplaced ? "–" : html`<${Rating} of=${player[model]} />`;
  const facts = [
    [onLadder ? "Rating" : `${described(model).label} rating`, rating],
    ["Rank", player.place ? html`${count(player.place)}<${Percentile} of=${player} />` : "–"],
    onLadder && receipts.length > 0 && ["Peak", points(player.peak)],
    ["Games", count(player.games)],
  ];
  const charted = onLadder && data?.line.some((receipt) => !receipt.reason);
  const stepped = charted && chart !== "skill";
  // With no receipts, nothing says what kind of games they were.
  const races = games.some((game) => game.race);
  const words = races ? ["first", "in between", "last"] : ["won", games.length ? "drawn" : "neither", "lost"];
  const played = () => html`
    ${charted && html`
      <${Choice} label="Chart" options=${CHARTS} value=${chart ?? "games"} onChoose=${setChart} />
    `}
    ${stepped && html`
      <${GameByGame} receipts=${data.line} more=${data.next} span=${span} onSpan=${setSpan} height=${CHART_HEIGHT} />
    `}
    ${!stepped && html`
      <${Curves} pool=${route.pool} model=${onLadder ? defaultModel : model} players=${[player]}
        height=${CHART_HEIGHT} />
    `}
  `;
  return html`
    <${Labels} route=${route} status=${status} player=${player} />
    ${final && html`<${Finish} pool=${route.pool} board=${final} player=${player} />`}
    <${Facts} of=${facts} layout="tiles large" />
    ${!data && html`<${Awaited} error=${error} />`}
    ${data && player.games > 0 && html`<${Record} player=${player} words=${words} />`}
    ${data && onLadder && player.season && html`
      <${ThisSeason} name=${status.season} record=${player.season} words=${words} />
    `}
    <${Guard}>${data && player.games > 0 && played()}<//>
    <${Guard}>${data && html`<${Strengths} of=${player} />`}<//>
    ${data && !player.games && html`
      <p class="empty">No games in this pool. That is the rating they would start from.</p>
    `}
    <${Guard}>
      ${receipts.length > 0 && html`<${Receipts} route=${route} player=${player} />`}
      ${data && player.games > 0 && !games.length && html`<${RecentGames} route=${route} player=${player} />`}
    <//>
  `;
}

/** "Top 90%" would be a strange thing to be told, so the lower half get the percentile itself. */
function Percentile({ of: { place, percentile } }) {
  // The percentile leaves out the `place - 1` players above, and "top" takes in the player too. It comes rounded.
  const top = Math.max(1, Math.ceil(((99.995 - percentile) * place) / (place - 1)));
  const text = top <= 50 ? `top ${top}%` : `${ordinal(Math.max(1, Math.floor(percentile)))} percentile`;
  return html`<small title="${percentile}% of ranked players stand no higher">${place === 1 ? "leader" : text}</small>`;
}

function Labels({ route, status, player }) {
  const { rating } = player[LADDER];
  const next = player.tier && tiersOf(status).find((tier) => tier.lowest > rating);
  const tag = (each) => html`<${TagLink} key=${each} route=${route} tag=${each} text=${each.replace(":", ": ")} />`;
  return html`
    <div class="labels">
      <${Tier} status=${status} name=${player.tier} />
      ${next && html`<small class="next-tier">${count(next.lowest - rating)} to <${Name} of=${next.name} /></small>`}
      ${tagsOf(player).map(tag)}
    </div>
  `;
}

function Record({ player: { wins, draws, losses }, words }) {
  const parts = [
    ["win", wins, words[0]],
    ...(draws ? [["draw", draws, words[1]]] : []),
    ["loss", losses, words[2]],
  ];
  return html`
    <div class="record">
      <div aria-hidden="true">
        ${parts.map(([kind, games]) => games > 0 && html`<span class=${kind} style=${{ flexGrow: games }} />`)}
      </div>
      <p>${parts.map(([, games, word]) => html`<span><b>${count(games)}</b> ${word}</span>`)}</p>
    </div>
  `;
}
