// One page of a board as it changes: rows glide to their new places, and whoever has the focus keeps it.

import { count, signed } from "../format.js";
import { Component, html, useLayoutEffect, useRef } from "../html.js";
import { Rating, Standing, When } from "../parts/labels.js";
import { isNamed, PlayerLink, TagLink, tagValue, Tier } from "../parts/players.js";
import { usePlayers } from "../service/players.js";

const GLIDE = { duration: 450, easing: "cubic-bezier(0.3, 0, 0.2, 1)" };
const GLOW = { duration: 1800, easing: "ease-out" };
const SMALLEST_CHANGE = 0.05;
const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");

export class BoardTable extends Component {
  #shown = [];
  #firstRatings = new Map();

  render({ route, status, entries, onLadder, final, selected }) {
    this.#shown = this.#withFocused(entries);
    const tiered = onLadder && Object.keys(status.tiers).length > 0;
    const row = (entry) => {
      if (!this.#firstRatings.has(entry.player)) this.#firstRatings.set(entry.player, entry.rating);
      const change = entry.rating - this.#firstRatings.get(entry.player);
      const shown = { route, status, entry, change, onLadder, tiered, selected: entry.player === selected };
      return html`<${Row} key=${entry.player} ...${shown} onUnnamed=${() => this.#dropFocused()} />`;
    };
    return html`
      <table class="${onLadder ? "" : "estimates"} ${final ? "final" : ""}">
        <thead>
          <tr>
            <th class="rank">Rank</th>
            <th class="who">Player</th>
            ${tiered && html`<th class="tiered">Tier</th>`}
            <th class="rating">Rating</th>
            <th class="change" title="Since the player came onto this page">Change</th>
            <th class="games">Games</th>
            <th class="last">Last game</th>
          </tr>
        </thead>
        <tbody onKeyDown=${step}>${this.#shown.map(row)}</tbody>
      </table>
    `;
  }

  /** A player who leaves the page while focused keeps their row, without a rank. */
  #withFocused(entries) {
    const at = this.#rows().findIndex((row) => row.contains(document.activeElement));
    const focused = this.#shown[at];
    if (!focused || entries.some((entry) => entry.player === focused.player)) return entries;
    return entries.toSpliced(at, 0, { ...focused, rank: null });
  }

  #dropFocused() {
    const row = this.#rows().find((each) => each.contains(document.activeElement));
    (row?.nextElementSibling ?? row?.previousElementSibling)?.querySelector("[data-player]").focus();
    this.forceUpdate();
  }

  #rows() {
    return [...(this.base?.tBodies[0].rows ?? [])];
  }

  getSnapshotBeforeUpdate() {
    return { focused: document.activeElement, tops: new Map(this.#rows().map((row) => [row, row.offsetTop])) };
  }

  componentDidUpdate(_props, _state, { focused, tops }) {
    // Moving an element within the document blurs it.
    if (this.base.contains(focused) && document.activeElement !== focused) focused.focus({ preventScroll: true });
    if (reducedMotion.matches) return;
    for (const row of this.#rows()) {
      const distance = tops.get(row) - row.offsetTop;
      if (!tops.has(row)) row.animate({ opacity: [0, 1] }, GLIDE);
      else if (distance) row.animate({ transform: [`translateY(${distance}px)`, "none"] }, GLIDE);
    }
  }
}

function Row({ route, status, entry, change, onLadder, tiered, selected, onUnnamed }) {
  const [mark, games] = [useRef(), useRef(entry.games)];
  useLayoutEffect(() => {
    if (entry.games !== games.current && !reducedMotion.matches) {
      mark.current.animate({ backgroundColor: ["var(--glow)", "transparent"] }, GLOW);
    }
    games.current = entry.games;
  }, [entry.games]);
  // The keyboard reaches a tag through the player's profile, which keeps the board to one stop a row.
  const tag = (each) => html`<${TagLink} route=${route} tag=${each} text=${tagValue(each)} tabindex="-1" />`;
  const direction = Math.abs(change) < SMALLEST_CHANGE ? "" : change > 0 ? "up" : "down";
  return html`
    <tr class="${selected ? "selected" : ""} ${entry.rank ? "" : "gone"}">
      <td class="rank">
        ${entry.rank ? count(entry.place) : "–"}
        ${!entry.rank && html`<${Watch} pool=${route.pool} id=${entry.player} onUnnamed=${onUnnamed} />`}
      </td>
      <th class="who" scope="row">
        <div>
          <${PlayerLink} route=${route} of=${entry} />
          ${entry.tags.slice(0, 1).map(tag)}
          <${Standing} of=${entry} />
          ${entry.tags.length > 1 && html`<span class="spare">${tag(entry.tags[1])}</span>`}
        </div>
      </th>
      ${tiered && html`<td class="tiered"><${Tier} status=${status} name=${entry.tier} /></td>`}
      <td class="rating"><${Rating} of=${onLadder ? { rating: entry.rating } : entry} /></td>
      <td class="change">
        <span ref=${mark} class=${direction}>${direction ? signed(change, onLadder ? 0 : 1) : ""}</span>
      </td>
      <td class="games">${count(entry.games)}</td>
      <td class="last"><${When} time=${entry.last_played} /></td>
    </tr>
  `;
}

/** The row of one who has left the page stays only as long as they may be named. */
function Watch({ pool, id, onUnnamed }) {
  const player = usePlayers(pool, [id]).data?.get(id);
  useLayoutEffect(() => void (player && !isNamed(player) && onUnnamed()), [player]);
}

function step(event) {
  const links = [...event.currentTarget.querySelectorAll("[data-player]")];
  const at = links.indexOf(event.target);
  const next = links[{ ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: links.length - 1 }[event.key]];
  if (!next) return;
  event.preventDefault();
  next.focus();
}
