// The bar at the top: the way home, the search, and the state of the connection.

import { html } from "../html.js";
import { go, Link, within } from "../route.js";
import { Search } from "./search.js";

const STATES = { connecting: "Connecting", live: "Live", offline: "Reconnecting", paused: "Paused" };

export function Header({ route, state, onPause }) {
  const open = (player) => go(within(route, { all: route.all, season: route.season, around: player, player }));
  const action = state === "paused" ? "Resume live updates" : "Pause live updates";
  return html`
    <header class="top">
      <div class="bar">
        <nav class="trail" aria-label="Pools">
          <${Link} class="brand" to=${{}} title="All pools">
            <img src="static/icon.svg" alt="" /><span>Ladderline</span>
          <//>
          ${route.pool && html`<${Link} class="crumb" to=${{}}>All pools<//>`}
        </nav>
        ${route.pool && state !== "locked" && html`
          <${Search} key=${route.pool} route=${route} label="Find a player" shortcut="/" onChoose=${open} />
        `}
        ${state !== "locked" && html`
          <button class="connection ${state}" title=${action} aria-label="${STATES[state]}. ${action}"
            onClick=${onPause}>${STATES[state]}</button>
        `}
      </div>
    </header>
  `;
}
