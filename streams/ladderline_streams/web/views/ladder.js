// The view that a pool opens on: the board, its distribution, and a player beside them.

import { html, useRef } from "../html.js";
import { Guard } from "../parts/guard.js";
import { Awaited, Name, Notice } from "../parts/labels.js";
import { Link } from "../route.js";
import { useAnswer } from "../service/answers.js";
import { LADDER } from "../service/models.js";
import { asOf, Board, useBoard } from "./board.js";
import { Distribution } from "./distribution.js";
import { Player } from "./player.js";

export function Ladder({ route, status, model }) {
  const { data, error } = useAnswer(route.pool, "seasons", {}, status.season ?? "");
  // Which board to ask for depends on whether the season exists.
  if (route.season && !data) return html`<${Awaited} error=${error} />`;
  const seasons = model === LADDER ? (data?.seasons ?? []) : [];
  const named = seasons.findLast((season) => season.name === route.season);
  return html`
    <div role="status"><${SeasonEnded} route=${route} running=${status.season} /></div>
    ${route.season && model === LADDER && !named && html`
      <${Notice} kind="warn" title="There is no such season.">This is the ladder as it stands.<//>
    `}
    <${Columns} route=${route} status=${status} model=${model} seasons=${seasons} ended=${named?.end ? named : null} />
  `;
}

/** Until a player is chosen, whoever led at first is shown, so that the panel does not jump. */
function Columns({ route, status, model, seasons, ended }) {
  const query = { model, all: Boolean(route.all), tag: route.tag, season: ended?.name };
  const board = useBoard(route, query);
  const leaders = useRef(new Map()).current;
  const filters = JSON.stringify([query.tag, query.season]);
  if (!board.stale && !leaders.get(filters)) leaders.set(filters, board.data?.entries[0]?.player);
  const player = route.player ?? leaders.get(filters);
  const marked = board.data?.entries.find((entry) => entry.player === player);
  const shown = { route, status, model };
  const listed = { ...query, all: Boolean(query.all || board.data?.nobodyRanked) };
  return html`
    <div class="ladder ${route.player ? "chosen" : ""}">
      <div class="standings">
        <${Guard}><${Board} ...${shown} seasons=${seasons} ended=${ended} board=${board} selected=${player} /><//>
        ${board.data?.total > 0 && html`
          <${Guard}><${Distribution} status=${asOf(ended, status)} query=${listed} marked=${marked} /><//>
        `}
      </div>
      ${player && html`<${Guard}><${Player} ...${shown} final=${ended && listed} id=${player} /><//>`}
    </div>
  `;
}

/** Says why every rating has just moved, to someone who was watching. */
function SeasonEnded({ route, running }) {
  const seen = useRef({ running }).current;
  if (seen.running !== running) Object.assign(seen, { running, ended: seen.running });
  if (route.season) seen.ended = null;
  if (!seen.ended) return null;
  return html`
    <${Notice} title=${html`<${Name} of=${seen.ended} /> has ended.`}>
      <${Name} of=${running} /> has begun.${" "}
      <${Link} to=${{ pool: route.pool, season: seen.ended, tag: route.tag }}>See the final ladder<//>
    <//>
  `;
}
