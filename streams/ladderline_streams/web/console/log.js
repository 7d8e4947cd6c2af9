// The audit log, of the pool or of one player, from which a change can be undone.

import { moment, signed } from "../format.js";
import { html } from "../html.js";
import { Awaited, Name, When } from "../parts/labels.js";
import { resultOf, undoId, undoOf } from "./actions.js";
import { Act } from "./confirmation.js";
import { Who } from "./links.js";
import { pagesOf, usePages } from "./paging.js";

const PAGE_ENTRIES = 15;
const TOPICS = { ban: "void", restore: "void", unmerge: "merge" };

export function Log({ route }) {
  const { data, error, pager } = usePages(pagesOf(route.pool, "audit", { player: route.player, limit: PAGE_ENTRIES }));
  const line = (entry, at) => {
    const undo = !data.entries.slice(0, at).some((later) => supersedes(later, entry)) && undoOf(route.pool, entry);
    return html`
      <li>
        <div>
          <p>${described(route, entry)}${entry.pool === "*" && " in every pool"}</p>
          ${entry.reason && html`<p class="reason"><bdi>${entry.reason}</bdi></p>`}
          <small>${entry.by ? html`<${Name} of=${entry.by} />` : "No key"} · <${When} time=${entry.time} /></small>
        </div>
        ${undo && html`<${Act} action=${undo}>Undo<//>`}
      </li>
    `;
  };
  return html`
    <section class="card" aria-label="Log">
      <div class="title"><h2>Log${route.player && html` of <${Name} of=${route.player} />`}</h2>${pager}</div>
      ${!data && html`<${Awaited} error=${error} />`}
      ${data?.entries.length === 0 && html`<p class="empty">Nothing has been changed by hand.</p>`}
      <ol class="entries">${data?.entries.map(line)}</ol>
    </section>
  `;
}

function supersedes(later, entry) {
  if (entry.type === "adjust") return later.id === undoId(entry.id);
  const topic = ({ type, player, id, game }) => JSON.stringify([TOPICS[type] ?? type, player, id ?? game?.id]);
  return topic(later) === topic(entry);
}

function described(route, entry) {
  const who = (id = entry.player) => html`<${Who} route=${route} id=${id} />`;
  const game = html`the game <${Name} of=${entry.id ?? entry.game?.id} />`;
  const target = entry.player ? html`the games of ${who()}` : game;
  const since = entry.since && ` since ${moment(entry.since)}`;
  const setting = ([name, value]) => `${name} to ${value === null ? "its default" : JSON.stringify(value)}`;
  const texts = {
    ban: () => html`Banned ${who()}${entry.reverse && ", with gains reversed"}`,
    void: () => html`${entry.reverse ? "Reversed" : "Cancelled"} ${target}${since}`,
    restore: () => html`Restored ${entry.player ? who() : game}`,
    clear: () => html`${entry.cleared ? "Cleared" : "Took back the clearing of"} ${who()}`,
    hide: () => html`${entry.hidden ? "Hid" : "Showed"} ${who()}`,
    merge: () => html`Merged ${who()} into ${who(entry.into)}`,
    unmerge: () => html`Unmerged ${who()}`,
    adjust: () => html`Adjusted ${who()} ${"points" in entry ? `by ${signed(entry.points)}` : `to ${entry.rating}`}`,
    correct: () => html`Corrected ${game}: ${resultOf(entry.game)}`,
    seed: () => html`Seeded ${who()} at ${entry.rating}`,
    profile: () => html`Changed the profile of ${who()}`,
    erase: () => html`Erased a player, now ${who()}`,
    season: () => html`Called the season <${Name} of=${entry.name} />${entry.dated && ` for ${moment(entry.dated)}`}`,
    settings: () => html`Set <bdi>${Object.entries(entry.settings).map(setting).join(", ")}</bdi>`,
  };
  return texts[entry.type]?.() ?? entry.type;
}
