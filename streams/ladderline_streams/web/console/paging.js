// A list that the API gives in pages, with buttons to turn them.

import { html, useContext, useState } from "../html.js";
import { Tick, useLoaded } from "../service/answers.js";
import { get, poolPath } from "../service/api.js";

/** For `usePages`: one of a pool's routes. */
export const pagesOf = (pool, route, query) => (cursor, signal) =>
  get(poolPath(pool, route), { ...query, cursor }, signal);

/** As `useLoaded`, with `pager`. `read(cursor, signal)` gives a page with `next`, and must keep to one list. */
export function usePages(read, [backLabel, onLabel] = ["Newer", "Older"]) {
  const [cursors, setCursors] = useState([]);
  const answer = useLoaded(cursors, (signal) => read(cursors.at(-1), signal), useContext(Tick));
  const next = !answer.stale && answer.data?.next;
  const turn = (label, possible, to) => html`
    <button class="button" aria-disabled=${!possible} onClick=${() => possible && setCursors(to)}>${label}</button>
  `;
  const pager = (answer.data?.next || cursors.length > 0) && html`
    <div class="buttons">
      ${turn(backLabel, cursors.length > 0, cursors.slice(0, -1))}${turn(onLabel, next, [...cursors, next])}
    </div>
  `;
  return { ...answer, pager };
}
