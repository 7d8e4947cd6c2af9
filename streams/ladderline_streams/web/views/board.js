// The leaderboard's card: which page of which board, and the controls that choose it.

import { count, counted, date } from "../format.js";
import { html, useContext } from "../html.js";
import { ModelChoice } from "../parts/choice.js";
import { SeasonChoice, TagFilter } from "../parts/filters.js";
import { Awaited, Name, Notice } from "../parts/labels.js";
import { tagsOf } from "../parts/players.js";
import { go, Link } from "../route.js";
import { Tick, useLoaded } from "../service/answers.js";
import { get, poolPath } from "../service/api.js";
import { LADDER } from "../service/models.js";
import { lookUp } from "../service/players.js";
import { BoardTable } from "./board-table.js";

const PAGE_ENTRIES = 20;

/** A page of the board that `query` chooses. Its entries also have their players' `tags` and `season`. */
export function useBoard({ pool, cursor, around }, query) {
  const load = async (signal) => {
    const read = (more) => get(poolPath(pool, "leaderboard"), { ...query, limit: PAGE_ENTRIES, ...more }, signal);
    let page = await pageAt(read, { cursor, around });
    if (!page.total && !query.all) {
      page = { ...(await pageAt((more) => read({ ...more, all: true }), { cursor, around })), nobodyRanked: true };
    }
    // Today's tags and standing would misdescribe a final ladder.
    const final = (entry) => ({ ...entry, tags: tagsOf(entry), provisional: false, unranked: entry.provisional });
    if (query.season) return { ...page, entries: page.entries.map(final) };
    const players = await lookUp(pool, page.entries.map((entry) => entry.player), signal);
    const described = (entry) => {
      const player = players.get(entry.player);
      return { ...entry, tags: tagsOf(player), season: query.model === LADDER ? player.season : null };
    };
    return { ...page, entries: page.entries.map(described) };
  };
  return useLoaded([pool, query, cursor, around], load, useContext(Tick));
}

/** The top of the board stands in for a place that is gone, and for a page that the top cuts short. */
async function pageAt(read, place) {
  if (!place.cursor && !place.around) return read({});
  const page = await read(place).catch((error) => {
    if (error.status !== 404 && error.status !== 422) throw error;
  });
  return page?.entries.length && (page.previous || page.entries.length === PAGE_ENTRIES) ? page : read({});
}

/** A final ladder has the tiers that it ended with. */
export const asOf = (ended, status) => ({ ...status, tiers: ended?.tiers ?? status.tiers });

export function Board({ route, status, model, seasons, ended, board, selected }) {
  const page = board.data;
  const toggle = (event) => go({ ...route, all: event.target.checked ? "true" : null });
  const placements = model === LADDER && Number(status.settings["season.placements"]);
  return html`
    <section class="card board" aria-label="Leaderboard" aria-busy=${board.stale}>
      <div class="toolbar">
        ${route.model && html`
          <div class="models"><${ModelChoice} route=${route} status=${status} model=${model} /></div>
        `}
        <${SeasonChoice} route=${route} seasons=${seasons} ended=${ended} />
        <${TagFilter} route=${route} />
        <label class="check">
          <input type="checkbox" checked=${Boolean(route.all)} onChange=${toggle} /> Provisional and idle
        </label>
      </div>
      ${ended && html`
        <${Notice} title="Final ladder."><${Name} of=${ended.name} /> ended on ${date(ended.end)}.<//>
      `}
      ${page?.nobodyRanked && page.total > 0 && html`
        <${Notice} title="Nobody ${ended ? "was ranked" : "is ranked yet"}, so everyone is shown.">
          A rank takes ${counted(status.board.min_games, "game")}, a recent one among them, and a settled rating.
          ${placements > 0 && ` Each season starts with ${counted(placements, "placement game")}.`}
        <//>
      `}
      ${!page && html`<${Awaited} error=${board.error} />`}
      ${page?.total === 0 && html`<${Nobody} route=${route} placing=${model === LADDER && !ended && !status.refit} />`}
      ${page?.total > 0 && html`
        <${BoardTable} key=${board.for + status.season} route=${route} status=${asOf(ended, status)}
          entries=${page.entries} onLadder=${page.model === LADDER} final=${Boolean(ended)} selected=${selected} />
        <${Pager} route=${route} page=${page} />
      `}
    </section>
  `;
}

function Nobody({ route, placing }) {
  if (!route.tag) {
    return html`<p class="empty">No players to show.${placing && " Those of past games are placed shortly."}</p>`;
  }
  return html`
    <p class="empty">
      ${route.tag.includes(":") ? "Nobody here has that tag. " : "A tag is a name and a value, such as country:DE. "}
      <${Link} to=${{ ...route, tag: null }}>Show everyone<//>
    </p>
  `;
}

function Pager({ route, page }) {
  const turn = (cursor) => go({ ...route, around: null, cursor });
  // A disabled button would drop the focus, and a live update can disable one.
  const button = (label, possible, cursor) => html`
    <button class="button" aria-disabled=${!possible} onClick=${() => possible && turn(cursor)}>${label}</button>
  `;
  return html`
    <nav class="pager" aria-label="Pages">
      <span>${count(page.entries[0].rank)}–${count(page.entries.at(-1).rank)} of ${count(page.total)}</span>
      ${button("Top", page.previous, null)}
      ${button("Previous", page.previous, page.previous)}
      ${button("Next", page.next, page.next)}
    </nav>
  `;
}
