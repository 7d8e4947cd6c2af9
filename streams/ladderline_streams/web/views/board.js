// The leaderboard's card: which page of which board, and the controls that choose it.

import { count, counted } from "../format.js";
import { html, useContext } from "../html.js";
import { ModelChoice } from "../parts/choice.js";
import { Awaited, Notice } from "../parts/labels.js";
import { go } from "../route.js";
import { Tick, useLoaded } from "../service/answers.js";
import { get, poolPath } from "../service/api.js";
import { BoardTable } from "./board-table.js";

const PAGE_ENTRIES = 20;

export function useBoard({ pool, all, cursor, around }, model) {
  const query = { model, limit: PAGE_ENTRIES, all: Boolean(all) };
  const load = async (signal) => {
    const read = (more) => get(poolPath(pool, "leaderboard"), { ...query, ...more }, signal);
    const page = await pageAt(read, { cursor, around });
    if (page.total || all) return page;
    return { ...(await pageAt((more) => read({ ...more, all: true }), { cursor, around })), nobodyRanked: true };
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

export function Board({ route, status, model, board, selected }) {
  const page = board.data;
  const toggle = (event) => go({ ...route, all: event.target.checked ? "true" : null });
  return html`
    <section class="card board" aria-label="Leaderboard" aria-busy=${board.stale}>
      <div class="toolbar">
        <${ModelChoice} route=${route} status=${status} model=${model} />
        <label class="check">
          <input type="checkbox" checked=${Boolean(route.all)} onChange=${toggle} /> Provisional and idle
        </label>
      </div>
      ${page?.nobodyRanked && page.total > 0 && html`
        <${Notice} title="Nobody is ranked yet, so everyone is shown.">
          A rank takes ${counted(status.board.min_games, "game")}, a recent one among them,
          and a deviation of ${status.board.max_deviation} or less.
        <//>
      `}
      ${!page && html`<${Awaited} error=${board.error} />`}
      ${page?.total === 0 && html`<p class="empty">No players to show.</p>`}
      ${page?.total > 0 && html`
        <${BoardTable} key=${board.for} route=${route} entries=${page.entries} selected=${selected} />
        <${Pager} route=${route} page=${page} />
      `}
    </section>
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
