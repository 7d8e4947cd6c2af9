// Who awaits a decision, and who is banned, hidden or held.

import { counted } from "../format.js";
import { html } from "../html.js";
import { Awaited } from "../parts/labels.js";
import { usePlayers } from "../service/players.js";
import { ban, clear, hide, restore } from "./actions.js";
import { Act } from "./confirmation.js";
import { Several, Who } from "./links.js";
import { pagesOf, usePages } from "./paging.js";

const PAGE_ROWS = 10;
const TURNS = ["Previous", "Next"];

export function Flags({ route }) {
  const { data, error, pager } = usePages(pagesOf(route.pool, "flags", { limit: PAGE_ROWS }), TURNS);
  const players = usePlayers(route.pool, data?.flags.map((flag) => flag.player) ?? []).data;
  const line = (flag) => html`
    <li key="${flag.kind} ${flag.player}" aria-current=${flag.player === route.player}>
      <div>
        <p>
          <${Who} route=${route} id=${flag.player} name=${players?.get(flag.player)?.name} />
          ${" "}<span class="badge bad">${flag.kind}</span>
          ${" "}<small>${counted(flag.points, "point")} at stake</small>
        </p>
        <${Evidence} route=${route} flag=${flag} />
      </div>
      <div class="buttons">
        <${Act} action=${() => clear(flag.player)} label="Clear ${flag.player}">Clear<//>
        <${Act} action=${() => ban(flag.player)} label="Ban ${flag.player}">Ban<//>
      </div>
    </li>
  `;
  return html`
    <section class="card" aria-label="Flags">
      <div class="title"><h2>Flags</h2>${pager}</div>
      <p class="remark">Most points first. Results alone cannot prove cheating, so check each one.</p>
      ${!data && html`<${Awaited} error=${error} />`}
      ${data?.flags.length === 0 && html`<p class="empty">Nobody is flagged.</p>`}
      <ol class="entries">${data?.flags.map(line)}</ol>
    </section>
  `;
}

export function Evidence({ route, flag }) {
  return html`
    <p><bdi>${flag.evidence}</bdi></p>
    ${flag.with.length > 0 && html`<p class="remark">With <${Several} route=${route} ids=${flag.with} /></p>`}
  `;
}

export function Moderated({ route }) {
  const { data, error, pager } = usePages(pagesOf(route.pool, "moderated", { limit: PAGE_ROWS }), TURNS);
  const line = ({ player, name, banned, hidden }) => {
    const [state, verb, action] = banned
      ? ["banned", "Restore", () => restore(player)]
      : hidden
        ? ["hidden", "Show", () => hide(player, false)]
        : ["held", "Clear", () => clear(player)];
    return html`
      <li key=${player}>
        <p><${Who} route=${route} id=${player} name=${name} /> <span class="badge">${state}</span></p>
        <${Act} action=${action} label="${verb} ${player}">${verb}<//>
      </li>
    `;
  };
  return html`
    <section class="card" aria-label="Banned, hidden or held">
      <div class="title"><h2>Banned, hidden or held</h2>${pager}</div>
      ${!data && html`<${Awaited} error=${error} />`}
      ${data?.players.length === 0 && html`<p class="empty">Nobody.</p>`}
      <ol class="entries">${data?.players.map(line)}</ol>
    </section>
  `;
}
