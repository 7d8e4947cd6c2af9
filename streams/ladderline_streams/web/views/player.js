// One player: their rating, their curve and their last games.

import { Curves } from "../charts/curves.js";
import { count, points } from "../format.js";
import { html } from "../html.js";
import { ModelChoice } from "../parts/choice.js";
import { useHeldWhileFocused } from "../parts/held.js";
import { Awaited, Facts, Name, Standing, When } from "../parts/labels.js";
import { go, Link, within } from "../route.js";
import { useAnswer } from "../service/answers.js";
import { useModels } from "../service/models.js";

const RESULTS = { win: "Won", draw: "Drew", loss: "Lost" };

export function Player({ route, status, model, name }) {
  const { data, error, stale } = useAnswer(route.pool, "players", { id: name, model });
  const player = data?.players[0];
  const board = { ...route, player: null };
  const press = (event) => event.key === "Escape" && go(board);
  return html`
    <section class="card player" tabindex="-1" aria-label=${name} aria-busy=${stale} onKeyDown=${press}>
      <${Link} class="back" to=${board}>← Leaderboard<//>
      <div class="title">
        <h2><${Name} of=${player?.player ?? name} />${player?.games > 0 && html`<${Standing} of=${player} />`}</h2>
        <${Link} class="button" to=${within(route, { view: "compare", a: name })}>Compare<//>
      </div>
      <${ModelChoice} route=${route} status=${status} model=${model} />
      ${player?.[model]
        ? html`<${Record} route=${route} model=${model} player=${player} />`
        : html`<${Awaited} error=${error} />`}
    </section>
  `;
}

function Record({ route, model, player }) {
  const { rating, deviation } = player[model];
  const { label } = useModels().described(model);
  const facts = [
    [`${label} rating`, html`${points(rating)}<small>±${points(deviation)}</small>`],
    ["Rank", player.rank ? count(player.rank) : "–"],
    ["Games", count(player.games)],
  ];
  return html`
    <${Facts} of=${facts} layout="tiles large" />
    ${
      player.games > 0
        ? html`
      <${Curves} pool=${route.pool} model=${model} players=${[player]} height=${230} />
      <${RecentGames} route=${route} player=${player} />
    `
        : html`<p class="empty">No games in this pool. That is the rating they would start from.</p>`
    }
  `;
}

function RecentGames({ route, player }) {
  const { data, error } = useAnswer(route.pool, "recent", { player: player.player }, player.version);
  const [games, holding] = useHeldWhileFocused(data?.games);
  const line = (game) => html`
    <li>
      <span class="result ${game.result}">${RESULTS[game.result]}</span>
      <${Link} to=${{ ...route, player: game.opponent }}><${Name} of=${game.opponent} /><//>
      ${game.opponents > 1 && html`<small>and ${game.opponents - 1} more</small>`}
      <${When} time=${game.time} />
    </li>
  `;
  return html`
    <h3>Recent games</h3>
    ${games ? html`<ol class="games-list" ...${holding}>${games.map(line)}</ol>` : html`<${Awaited} error=${error} />`}
  `;
}
