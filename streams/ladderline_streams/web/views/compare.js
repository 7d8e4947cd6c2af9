// Two players side by side, and who would win.

import { Curves } from "../charts/curves.js";
import { count, percentages, points } from "../format.js";
import { html } from "../html.js";
import { Choice, ModelChoice } from "../parts/choice.js";
import { Guard } from "../parts/guard.js";
import { Awaited, Name, Rating, Standing, When } from "../parts/labels.js";
import { isNamed, nameOf, PlayerLink, Tier } from "../parts/players.js";
import { Search } from "../parts/search.js";
import { go, Link, within } from "../route.js";
import { useAnswer, useLoaded } from "../service/answers.js";
import { get, poolPath } from "../service/api.js";
import { LADDER, useModels } from "../service/models.js";
import { usePlayers } from "../service/players.js";

const SUGGESTIONS = 6;
const OTHER_SIDE = { a: "b", b: "a" };

export function Compare({ route, status, model }) {
  const { a, b } = route;
  const { data: known, error } = usePlayers(route.pool, [a, b].filter(Boolean));
  const [first, second] = [a, b].map((id) => known?.get(id));
  const names = { a: first ? nameOf(first) : "", b: second ? nameOf(second) : "" };
  const choose = (side) => (name) => go({ ...route, [side]: name });
  const picker = (side, label) => html`
    <div class="side-${side}">
      <${Search} route=${route} label=${label} chosen=${names[side]} onChoose=${choose(side)} />
    </div>
  `;
  const swap = () => go({ ...route, a: b, b: a, advantage: OTHER_SIDE[route.advantage] });
  const both = a && b && a !== b;
  const unnamed = [first, second].find((each) => each && !isNamed(each));
  const same = first && first.player === second?.player && "Those are two accounts of one player.";
  const obstacle = unnamed?.hidden ? "A hidden player cannot be compared." : unnamed ? "No such player." : same;
  const ready = both && first && second && !obstacle;
  const ids = { a: first?.player, b: second?.player };
  return html`
    <div class="comparison">
      <section class="card matchup" aria-label="Forecast">
        <div class="pickers">
          ${picker("a", "First player")}
          <button class="button" onClick=${swap}>Swap</button>
          ${picker("b", "Second player")}
        </div>
        ${ready && html`<${Guard}><${Forecast} route=${route} status=${status} ids=${ids} names=${names} /><//>`}
        ${both && obstacle && html`<p class="empty">${obstacle}</p>`}
        ${both && !ready && !obstacle && html`<${Awaited} error=${error} />`}
        ${!both && html`<${Suggestions} key=${a ?? b} route=${route} />`}
      </section>
      ${ready && html`<${Guard}><${Records} route=${route} status=${status} model=${model} ids=${ids} /><//>`}
    </div>
  `;
}

function Forecast({ route, status, ids, names }) {
  const { defaultModel, described } = useModels();
  const advantage = ["a", "b"].find((side) => side === route.advantage);
  const { data, error, stale } = useAnswer(route.pool, "predict", { ...ids, advantage });
  // The pool's parameters have it only after a refit, but the forecast learns of an advantage from the first game on.
  const forecast = (side, signal) => get(poolPath(route.pool, "predict"), { ...ids, advantage: side }, signal);
  const matters = async (signal) => (await forecast("a", signal)).p_a !== (await forecast("b", signal)).p_a;
  const fitted = status.params[described(defaultModel).model]?.advantage !== undefined;
  const learned = useLoaded([route.pool, status.refit === null], (signal) => !status.refit && matters(signal)).data;
  if (!data) return html`<${Awaited} error=${error} />`;
  const draws = data.p_draw >= 0.005;
  const outcomes = [
    ["side-a", data.p_a, html`<${Name} of=${names.a} /> wins`],
    ...(draws ? [["draw", data.p_draw, "Draw"]] : []),
    ["side-b", data.p_b, html`<${Name} of=${names.b} /> wins`],
  ];
  // An earlier question's chances must not stand beside these names.
  const written = stale ? outcomes.map(() => "–") : percentages(outcomes.map(([, chance]) => chance));
  const sides = [
    ["a", html`<${Name} of=${names.a} />`],
    ["", "Neither"],
    ["b", html`<${Name} of=${names.b} />`],
  ];
  return html`
    <div class="odds" aria-busy=${stale}>
      ${outcomes.map(([kind, , label], at) => html`<p class=${kind}><b>${written[at]}</b> <span>${label}</span></p>`)}
    </div>
    <div class="odds-bar ${stale ? "unseen" : ""}" aria-hidden="true">
      ${outcomes.map(([kind, chance]) => html`<span class=${kind} style=${{ flexGrow: 100 * chance }} />`)}
    </div>
    ${(advantage || fitted || learned) && html`
      <div class="advantage">
        <span aria-hidden="true">At home, or moving first</span>
        <${Choice} label="At home, or moving first" options=${sides} value=${advantage ?? ""}
          onChoose=${(side) => go({ ...route, advantage: side })} />
      </div>
    `}
  `;
}

/** With one side chosen, their most even opponents. With none, the leaders. */
function Suggestions({ route }) {
  const player = route.a ?? route.b;
  const side = route.a ? "b" : "a";
  const question = player ? "opponents" : "leaderboard";
  const query = { ...(player ? { player } : { model: LADDER }), limit: SUGGESTIONS };
  const { data, error } = useAnswer(route.pool, question, query, "once");
  const found = usePlayers(route.pool, (data?.opponents ?? data?.entries ?? []).map((each) => each.player));
  if (!data || !found.data || found.stale) return html`<${Awaited} error=${error ?? found.error} />`;
  const players = [...found.data.values()].filter(isNamed);
  const [prompt, hint] = player
    ? ["Now choose an opponent.", "These would give the most even game:"]
    : ["Choose two players to see who would win.", "You could start with a leader:"];
  const line = (each) => html`
    <li>
      <${Link} class="button" to=${{ ...route, [side]: each.player }}>
        <${Name} of=${nameOf(each)} /> <small>${points((each[route.model] ?? each[LADDER]).rating)}</small>
      <//>
    </li>
  `;
  return html`
    <div class="suggestions">
      <p>${prompt} ${players.length > 0 && hint}</p>
      <ul>${players.map(line)}</ul>
    </div>
  `;
}

function Records({ route, status, model, ids }) {
  const { defaultModel, described } = useModels();
  const { data, error, stale } = useAnswer(route.pool, "players", { id: [ids.a, ids.b], model });
  if (!data) return html`<${Awaited} error=${error} />`;
  const { players } = data;
  const row = (label, value) =>
    html`<tr><th scope="row">${label}</th>${players.map((each) => html`<td>${value(each)}</td>`)}</tr>`;
  const rating = (each) => each && html`<${Rating} of=${each} />`;
  const rank = (each) => (each.place ? count(each.place) : html`<${Standing} of=${each} />`);
  const tier = (each) => html`<${Tier} status=${status} name=${each.tier} />`;
  const remarks = [
    players.some((each) => !each.games) && "A player with no games here is rated as a newcomer.",
    status.disconnected && "Some groups in this pool have never met. Across two of them, ratings say little.",
  ];
  const heading = (each, at) => html`
    <th class="side-${"ab"[at]}">
      <${PlayerLink} route=${within(route, { around: each.player })} of=${each} />
    </th>
  `;
  return html`
    <section class="card" aria-busy=${stale}>
      <div class="title">
        <h2>Skill over time</h2>
        ${route.model && html`<${ModelChoice} route=${route} status=${status} model=${model} />`}
      </div>
      <${Curves} pool=${route.pool} model=${model === LADDER ? defaultModel : model} players=${players} height=${300} />
    </section>
    <section class="card" aria-busy=${stale}>
      <h2>Side by side</h2>
      <table class="figures">
        <thead><tr><td></td>${players.map(heading)}</tr></thead>
        <tbody>
          ${row(route.model ? `${described(model).label} rank` : "Rank", rank)}
          ${route.model
            ? status.models.map((name) => row(described(name).label, (each) => rating(each[name])))
            : row("Rating", (each) => rating(each[LADDER]))}
          ${players.some((each) => each.tier) && row("Tier", tier)}
          ${row("Peak", (each) => points(each.peak))}
          ${row("Games", (each) => count(each.games))}
          ${row("Last game", (each) => html`<${When} time=${each.last_played} />`)}
        </tbody>
      </table>
      ${remarks.map((text) => text && html`<p class="remark">${text}</p>`)}
    </section>
  `;
}
