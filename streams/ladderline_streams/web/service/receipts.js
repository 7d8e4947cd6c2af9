// A receipt from the side of one of its players.

import { ordinal } from "../format.js";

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
