// A receipt from the side of one of its players.

import { ordinal } from "../format.js";

export const RESULTS = { win: "Won", draw: "Drew", loss: "Lost" };
const REASONS = {
  history: "Placed by earlier games",
  seed: "Rating carried over",
  merge: "Accounts merged",
  refund: "Refund for cancelled games",
  season: "Reset for a new season",
};

/**
 * Adds `own`, the player's entry, and `label`, a few words on what happened. A game also gets its `result`, the entries
 * of its `opponents`, best first, the number of `sides`, and whether it is a `race` of more than two.
 */
export function seenBy(player, receipt) {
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

export const byPlace = (one, other) => one.rank - other.rank || one.side - other.side;

function resultOf(own, opponents) {
  if (own.rank === 1 && opponents.every((entry) => entry.rank > own.rank)) return "win";
  return opponents.length && opponents.every((entry) => entry.rank < own.rank) ? "loss" : "draw";
}
