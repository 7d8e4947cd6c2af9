// A player's receipts, from their side.

import { ordinal } from "../format.js";
import { get, poolPath } from "./api.js";

export const RESULTS = { win: "Won", draw: "Drew", loss: "Lost" };
const REASONS = {
  history: "Placed by earlier games",
  seed: "Rating carried over",
  merge: "Accounts merged",
  refund: "Refund for cancelled games",
  reversal: "Gains from cancelled games taken back",
  correction: "A result was corrected",
  manual: "Adjusted by an operator",
  decay: "Lost for not playing",
  season: "Reset for a new season",
};

/**
 * Up to `limit` of a player's `receipts`, newest first, with those of the accounts that were merged into theirs; and
 * `next`, from which a later call may `start`. Without a `start`, `line` has those that led to today's rating.
 *
 * They are as `seenBy` gives them, with `voided`, the player's `accounts`, and `joined` on those from before two
 * accounts that both had a rating were merged. A rename is left out.
 */
export async function readReceipts(pool, { player, merged_from: aliases = [] }, limit, start, signal) {
  const accounts = [player, ...aliases];
  const read = async (place, most) => {
    const page = await get(poolPath(pool, "receipts"), { ...place, limit: most }, signal);
    const seen = (each) => ({ ...seenBy(place.player, each), voided: page.voided.includes(each.id), accounts });
    const own = page.receipts.map(seen);
    const renamed = aliases.length > 0 && !page.next && own.at(-1)?.reason === "merge";
    return { place, own: renamed ? own.slice(0, -1) : own, rename: renamed && own.at(-1), cursor: page.next, taken: 0 };
  };
  const places = start?.places ?? accounts.map((each) => ({ player: each }));
  const pages = await Promise.all(places.map((place) => read(place, limit)));
  const head = (page) => page.own[page.taken];
  const receipts = [];
  let joined = start?.joined;
  // What follows the end of a page might be newer than all that the others have left.
  while (receipts.length < limit && pages.some(head) && pages.every((page) => head(page) || !page.cursor)) {
    const page = pages.filter(head).reduce((one, other) => (isNewer(head(other), head(one)) ? other : one));
    receipts.push({ ...head(page), joined: joined && page.place.player !== joined });
    if (head(page).reason === "merge") joined ??= page.place.player;
    page.taken += 1;
  }
  const onwards = async (page) => {
    if (!page.taken) return page.place;
    return { player: page.place.player, cursor: (head(page) ? await read(page.place, page.taken) : page).cursor };
  };
  const left = await Promise.all(pages.filter((page) => head(page) || page.cursor).map(onwards));
  const line = start ? [] : lineFrom(pages[0], pages.slice(1)).slice(0, limit);
  return { receipts, line, next: left.length > 0 ? { places: left, joined } : null };
}

/** Within one version, an adjustment is dated only to the second. */
function isNewer(one, other) {
  if (one.version !== other.version) return one.version > other.version;
  return !other.reason && Date.parse(one.time) > Date.parse(other.time);
}

/** At a merge that took over another account's rating, the line goes on with that account's receipts. */
function lineFrom(page, others) {
  const newest = (other) => other.own[0] ?? other.rename;
  const line = [];
  for (const receipt of [...page.own, page.rename].filter(Boolean)) {
    const { reason, own, version } = receipt;
    const leadsOn = (other) => newest(other)?.own?.after === own.after && newest(other).version <= version;
    const takes = reason === "merge" && (own.change !== 0 || receipt === page.rename);
    const [source] = takes ? others.filter(leadsOn).sort((a, b) => newest(b).version - newest(a).version) : [];
    if (source) return [...line, ...lineFrom(source, others.filter((other) => other !== source))];
    line.push(receipt);
  }
  return line;
}

/**
 * Adds `own`, the player's entry, and `label`, a few words on what happened. A game also gets its `result`, the entries
 * of its `opponents`, best first, the number of `sides`, and whether it is a `race` of more than two.
 */
function seenBy(player, receipt) {
  const own = receipt.players.find((entry) => entry.player === player) ?? receipt.players[0];
  if (receipt.status === "adjustment") return { ...receipt, own, label: REASONS[receipt.reason] ?? "Adjustment" };
  const opponents = receipt.players.filter((entry) => entry.side !== own.side).sort(byPlace);
  const sides = new Set(receipt.players.map((entry) => entry.side)).size;
  // Of a very large field the list has this player alone.
  const race = sides !== 2;
  const result = resultOf(own, opponents);
  const label = race ? ordinal(own.rank) : RESULTS[result];
  return { ...receipt, own, opponents, sides, race, result, label };
}

/** The parts of a game's change, each as its points and a few words. None if the receipt does not say. */
export function partsOf({ own: { why }, result, race }) {
  if (!why) return [];
  const outcome = race ? "for the place" : { win: "for the win", draw: "for the draw", loss: "for the defeat" }[result];
  return [
    [why.result, result === "win" && why.result < 0 ? "as a leaver's defeat" : outcome],
    why.catch_up && [why.catch_up, why.catch_up > 0 ? "catching up with skill" : "settling back to skill"],
    why.penalty && [why.penalty, "for leaving"],
  ].filter(Boolean);
}

export const byPlace = (one, other) => one.rank - other.rank || one.side - other.side;

function resultOf(own, opponents) {
  if (own.rank === 1 && opponents.every((entry) => entry.rank > own.rank)) return "win";
  return opponents.length && opponents.every((entry) => entry.rank < own.rank) ? "loss" : "draw";
}
