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
 * Up to `limit` of a player's `receipts`, newest first, and `next`, from which a later call may `start`.
 * They are as `seenBy` gives them, with `voided`. Across a rename they run on with those of the earlier id.
 */
export async function readReceipts(pool, { player, merged_from: aliases = [] }, limit, start, signal) {
  const read = async (query) => {
    const page = await get(poolPath(pool, "receipts"), query, signal);
    const seen = (receipt) => ({ ...seenBy(query.player, receipt), voided: page.voided.includes(receipt.id) });
    return { cursor: page.next, own: page.receipts.map(seen) };
  };
  const renamedFrom = async (merge) => {
    const newest = await Promise.all(aliases.map(async (alias) => (await read({ player: alias, limit: 1 })).own[0]));
    const leadsOn = (each) => each?.own.after === merge.own.after && each.version < merge.version;
    return newest.filter(leadsOn).sort((one, other) => other.version - one.version)[0]?.own.player;
  };
  const receipts = [];
  let next = start ?? { player };
  while (next && receipts.length < limit) {
    const { own, cursor } = await read({ ...next, limit: limit - receipts.length });
    const earlier = !cursor && own.at(-1)?.reason === "merge" && (await renamedFrom(own.at(-1)));
    receipts.push(...(earlier ? own.slice(0, -1) : own));
    next = cursor ? { player: next.player, cursor } : earlier ? { player: earlier } : null;
  }
  return { receipts, next };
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
