// One pool: its heading and tabs, around the view that the address names.

import { Console } from "../console/console.js";
import { counted, moment } from "../format.js";
import { html } from "../html.js";
import { Guard } from "../parts/guard.js";
import { Awaited, Name, When } from "../parts/labels.js";
import { Link, within } from "../route.js";
import { useAnswer } from "../service/answers.js";
import { LADDER, useModels } from "../service/models.js";
import { Compare } from "./compare.js";
import { Ladder } from "./ladder.js";
import { Status } from "./status.js";

const TABS = [
  { view: undefined, label: "Leaderboard", View: Ladder },
  { view: "compare", label: "Compare", View: Compare },
  { view: "status", label: "Operator", View: Status },
  { view: "console", label: "Moderator", View: Console },
];

export function Pool({ route }) {
  const { data: status, error } = useAnswer(route.pool);
  const models = useModels();
  if (error?.status === 404 || error?.status === 422) return html`<${Missing} pool=${route.pool} />`;
  if (!status || !models.loaded) return html`<${Awaited} error=${error ?? models.error} />`;
  const shown = TABS.find((tab) => tab.view === route.view) ?? TABS[0];
  const model = status.models.includes(route.model) ? route.model : LADDER;
  const trouble = status.quarantined ? "quarantined" : status.refit_failure && "refit failed";
  const [upcoming] = status.upcoming_seasons ?? [];
  const tab = (each) => html`
    <${Link} to=${each.view ? within(route, { view: each.view }) : { pool: route.pool }}
      aria-current=${each === shown ? "page" : undefined}>
      ${each.label}${each.View === Status && trouble && html`<span class="badge bad">${trouble}</span>`}
    <//>
  `;
  return html`
    <div class="heading">
      <div>
        <h1><${Name} of=${status.pool} /></h1>
        <p class="totals">
          ${status.season && html`<b><${Name} of=${status.season} /></b>`}
          <span>${counted(status.players, "player")}</span>
          <span>${counted(status.games, "game")}</span>
          ${status.as_of && html`<span>last game <${When} time=${status.as_of} /></span>`}
          ${upcoming && html`
            <span class="upcoming"><${Name} of=${upcoming.name} /> starts ${moment(upcoming.start)}</span>
          `}
          ${status.restating && route.model && html`
            <span title="The next refit may change past ratings">restating</span>
          `}
        </p>
      </div>
      <nav class="tabs" aria-label="Views">${TABS.map(tab)}</nav>
    </div>
    <${Guard} key=${shown.label}>
      <${shown.View} route=${model === route.model ? route : { ...route, model: null }}
        status=${status} model=${model} />
    <//>
  `;
}

function Missing({ pool }) {
  return html`
    <section class="card narrow">
      <h1>No such pool</h1>
      <p>No game has arrived for <b><${Name} of=${pool} /></b>. If one does, the pool will appear here.</p>
      <${Link} class="button" to=${{}}>See all pools<//>
    </section>
  `;
}
