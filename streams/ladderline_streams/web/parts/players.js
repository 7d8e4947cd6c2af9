// A player's name, tier and tags, as every view shows them.

import { html } from "../html.js";
import { EMBEDDED, Link } from "../route.js";
import { Name } from "./labels.js";

const TONES = ["bronze", "silver", "gold", "platinum", "diamond", "master"];

/** An id that the pool does not know may have been erased. */
export const isNamed = (player) => !player.hidden && player.known !== false;

export function nameOf(player) {
  if (isNamed(player)) return player.name ?? player.player;
  return player.hidden ? "Hidden player" : "Unknown player";
}

/** One who is not named gets no link, which would hold their id. */
export function PlayerLink({ route, of }) {
  if (!of) return null;
  if (!isNamed(of)) return html`<span class="hidden-player">${nameOf(of)}</span>`;
  if (EMBEDDED) return html`<${Name} of=${nameOf(of)} />`;
  const to = { ...route, player: of.player };
  return html`<${Link} to=${to} data-player=${of.player}><${Name} of=${nameOf(of)} /><//>`;
}

/** A pool's tiers, rising. One that is named for a colour has it, and the others take those that are left. */
export function tiersOf(status) {
  const rising = Object.entries(status.tiers).sort(([, low], [, high]) => low - high);
  const named = rising.map(([name]) => TONES.find((tone) => name.toLowerCase().includes(tone)));
  const spare = [...TONES.filter((tone) => !named.includes(tone)), "plain"];
  return rising.map(([name, lowest], at) => {
    const unnamedBelow = named.slice(0, at).filter((tone) => !tone).length;
    return { name, lowest, tone: `tone-${named[at] ?? spare[unnamedBelow % spare.length]}` };
  });
}

export function Tier({ status, name }) {
  const tier = tiersOf(status).find((each) => each.name === name);
  return tier && html`<span class="tier ${tier.tone}"><${Name} of=${name} /></span>`;
}

export const tagsOf = (player) => Object.entries(player?.tags ?? {}).map(([name, value]) => `${name}:${value}`);
export const tagValue = (tag) => tag.slice(tag.indexOf(":") + 1);

/** Leads to the board of those who share the tag. */
export function TagLink({ route, tag, text, ...attributes }) {
  const to = { ...route, tag, player: null, cursor: null, around: null };
  return html`
    <${Link} class="tag" to=${to} aria-label="Players with ${tag}" ...${attributes}><${Name} of=${text} /><//>
  `;
}
