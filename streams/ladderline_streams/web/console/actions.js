// What a moderator can do. Each action has a `title`, a `verb`, what to say when it is `done`, and functions of the
// form's values and of what `load` gave: its `fields`, its `consequence`, and the `event` to send.

import { counted, points } from "../format.js";
import { html } from "../html.js";
import { get, poolPath } from "../service/api.js";
import { LADDER } from "../service/models.js";
import { lookUp } from "../service/players.js";
import { readReceipts } from "../service/receipts.js";

const MOST_POINTS = 25_000;
const PAGE_RECEIPTS = 1000;

/** Isolated, so that a right-to-left id does not turn the sentence round. */
const named = (id) => `\u2068${id}\u2069`;

/** `crypto.randomUUID` needs HTTPS. */
const newId = () => `console-${crypto.getRandomValues(new BigUint64Array(1))[0].toString(36)}`;

export const undoId = (id) => `undo:${id}`;

const fixed = (verb, title, done, consequence, event) => ({
  verb,
  title,
  done,
  consequence: () => consequence,
  event: () => event,
});

const reverseBox = (text) => () =>
  html`<label class="check"><input name="reverse" type="checkbox" /> ${text}</label>`;

const gains = (reverse) =>
  reverse ? "Whatever anyone gained there is taken back." : "Points that were gained there are not taken back.";

export const clear = (player) =>
  fixed("Clear", `Clear ${named(player)}?`, `Cleared ${named(player)}.`,
    "The flags on their games so far are dismissed, and a hold ends. No rating changes. Later games can be flagged.",
    { type: "clear", player });

const unclear = (player) =>
  fixed("Undo", `Flag ${named(player)} again?`, `${named(player)} is no longer cleared.`,
    "Their dismissed flags come back, by the next refit at the latest. No rating changes.",
    { type: "clear", player, cleared: false });

export const ban = (player) => ({
  verb: "Ban",
  title: `Ban ${named(player)}?`,
  done: `Banned ${named(player)}.`,
  needsReason: true,
  fields: reverseBox("Also reverse what anyone gained in their games"),
  consequence: ({ reverse }) =>
    "They leave the boards, and no game of theirs counts, past or future. Those who lost to them get their points " +
    `back. ${gains(reverse)}`,
  event: ({ reverse }) => ({ type: "ban", player, reverse: Boolean(reverse) }),
});

export const reverse = (player) => ({
  ...fixed("Reverse", `Reverse the games of ${named(player)}?`, `Reversed the games of ${named(player)}.`,
    `All their games so far stop counting. Points that were lost there are given back. ${gains(true)} ` +
    "They may go on playing.",
    { type: "void", player, reverse: true }),
  needsReason: true,
});

export const restore = (player, pool) =>
  fixed("Restore", `Restore ${named(player)}${pool === "*" ? " in every pool" : ""}?`, `Restored ${named(player)}.`,
    "Any ban ends, and so does every cancelling of their games as a whole. Those games count again, and what was " +
    "given or taken back for them is undone.",
    { type: "restore", player, ...(pool && { pool }) });

export const cancelGame = (id) => ({
  verb: "Cancel the game",
  title: `Cancel the game ${named(id)}?`,
  done: `Cancelled the game ${named(id)}.`,
  fields: reverseBox("Also reverse what anyone gained in it"),
  consequence: ({ reverse }) => `It stops counting, and whoever lost points gets them back. ${gains(reverse)}`,
  event: ({ reverse }) => ({ type: "void", id, reverse: Boolean(reverse) }),
});

const restoreGame = (id) =>
  fixed("Restore", `Restore the game ${named(id)}?`, `Restored the game ${named(id)}.`,
    "It counts again, unless one of its players is banned, and what was given or taken back for it is undone.",
    { type: "restore", id });

export const hide = (player, hidden) =>
  fixed(hidden ? "Hide" : "Show", `${hidden ? "Hide" : "Show"} ${named(player)}?`,
    `${named(player)} is ${hidden ? "" : "no longer "}hidden.`,
    `They ${hidden ? "leave" : "return to"} the boards. No rating changes.`,
    { type: "hide", player, hidden });

const unmerge = (player) =>
  fixed("Unmerge", `Take back the merge of ${named(player)}?`, `Unmerged ${named(player)}.`,
    "The account stands alone again, with its own games.",
    { type: "unmerge", player });

/** The id is made once, so that a second try cannot count twice. */
export function adjust(pool, player, id = newId()) {
  const amount = (values, { by }) => by ?? Number(values.points || 0);
  return {
    verb: "Adjust",
    title: `Adjust the rating of ${named(player)}?`,
    done: `Adjusted ${named(player)}.`,
    load: async (signal) => (await lookUp(pool, [player], signal)).get(player),
    fields: () => html`
      <label class="field">
        Points to add, or with a minus to take
        <input name="points" type="number" step="1" min=${-MOST_POINTS} max=${MOST_POINTS} required />
      </label>
    `,
    consequence: (values, { [LADDER]: { rating }, ...loaded }) =>
      `Their ladder rating goes from ${points(rating)} to ${points(rating + amount(values, loaded))}. They see a ` +
      "receipt for it, without the reason. The estimate of their skill does not change.",
    event: (values, loaded) => ({ type: "adjust", id, player, points: amount(values, loaded) }),
  };
}

/** How far an adjustment to a rating moved the player. Only its receipt says, which is dated by the same second. */
async function changeOf(pool, player, { time, rating }, signal) {
  const second = (text) => Math.floor(Date.parse(text) / 1000);
  const isOwn = (receipt) => receipt.reason === "manual" && second(receipt.time) === second(time) &&
    (typeof rating === "string" || receipt.own.after === rating);
  let start;
  do {
    const { receipts, next } = await readReceipts(pool, player, PAGE_RECEIPTS, start, signal);
    if (receipts.some(isOwn)) return receipts.find(isOwn).own.change;
    start = next;
  } while (start);
  throw Object.assign(new Error("that adjustment has no receipt, so there is nothing to undo"), { status: 404 });
}

/** Its id comes from the adjustment's, so each is undone once at most. */
function unadjust(pool, entry) {
  const action = adjust(pool, entry.player, undoId(entry.id));
  const load = async (signal) => {
    const player = await action.load(signal);
    return { ...player, by: -(entry.points ?? (await changeOf(pool, player, entry, signal))) };
  };
  return { ...action, verb: "Undo", title: `Undo the adjustment of ${named(entry.player)}?`, fields: null, load };
}

/** Every version of a game, oldest first. A receipt lacks fields that a correction must keep, such as the weight. */
async function versionsOf(pool, player, id, signal) {
  const { pools } = await get("player-data", { player }, signal);
  const found = (pools.find((each) => each.pool === pool)?.games ?? []).filter((game) => game.id === id);
  if (!found.length) throw Object.assign(new Error("that game is not among the player's"), { status: 404 });
  return found.map(({ counts, ...game }) => game);
}

const sideName = (side) => [side].flat().map(named).join(", ");
const RESTATED = "Its players end up where they would have been, and get a receipt for the difference.";

export function resultOf(game) {
  if (game.sides) {
    const order = game.sides.map((side, at) => [game.ranks[at], side]).sort(([one], [other]) => one - other);
    const first = order.slice(0, 3).map(([rank, side]) => `${rank}. ${sideName(side)}`);
    return `${first.join("; ")}${order.length > 3 ? `; and ${counted(order.length - 3, "other")}` : ""}`;
  }
  const [one, other] = (game.result === "b" ? [game.b, game.a] : [game.a, game.b]).map(sideName);
  return `${one} ${game.result === "draw" ? "drew with" : "beat"} ${other}`;
}

function corrected(game, values) {
  const number = (name, otherwise) => Number(values[name] ?? otherwise);
  if (game.sides) return { ...game, ranks: game.ranks.map((rank, at) => number(`rank-${at}`, rank)) };
  if (game.score_a === undefined) return { ...game, result: values.result ?? game.result };
  const [a, b] = [number("score_a", game.score_a), number("score_b", game.score_b)];
  return { ...game, score_a: a, score_b: b, result: a > b ? "a" : a < b ? "b" : "draw" };
}

function resultFields(game) {
  const number = (name, label, value) => html`
    <label class="field beside">
      <span>${label}</span><input name=${name} type="number" step="any" defaultValue=${value} required />
    </label>
  `;
  const place = (side, at) => number(`rank-${at}`, `Place of ${sideName(side)}`, game.ranks[at]);
  if (game.sides) return game.sides.map(place);
  if (game.score_a !== undefined) {
    return ["a", "b"].map((side) => number(`score_${side}`, `Score of ${sideName(game[side])}`, game[`score_${side}`]));
  }
  return ["a", "draw", "b"].map((result) => html`
    <label class="check">
      <input name="result" type="radio" value=${result} defaultChecked=${result === game.result} />
      ${resultOf({ ...game, result })}
    </label>
  `);
}

export const correct = (pool, player, id) => ({
  verb: "Correct",
  title: `Correct the game ${named(id)}?`,
  done: `Corrected the game ${named(id)}.`,
  load: async (signal) => (await versionsOf(pool, player, id, signal)).at(-1),
  fields: (game) => html`<fieldset aria-label="The right result">${resultFields(game)}</fieldset>`,
  consequence: (values, game) =>
    `It was: ${resultOf(game)}. It becomes: ${resultOf(corrected(game, values))}. ${RESTATED}`,
  event: (values, game) => ({ type: "correct", game: corrected(game, values) }),
});

const uncorrect = (pool, { game: { id }, players }) => ({
  verb: "Undo",
  title: `Undo the last correction of the game ${named(id)}?`,
  done: `Corrected the game ${named(id)} back.`,
  load: async (signal) => {
    const earlier = (await versionsOf(pool, players[0], id, signal)).at(-2);
    if (!earlier) throw Object.assign(new Error("no earlier version of that game has this player"), { status: 404 });
    return earlier;
  },
  consequence: (values, game) => `It becomes again: ${resultOf(game)}. ${RESTATED}`,
  event: (values, game) => ({ type: "correct", game }),
});

/** A function that gives the action that takes back an entry of the log, if there is one. */
export function undoOf(pool, entry) {
  const { type, player, id } = entry;
  if (type === "ban" || (type === "void" && player)) return () => restore(player, entry.pool);
  if (type === "void") return () => restoreGame(id);
  if (type === "clear" && entry.cleared) return () => unclear(player);
  if (type === "hide") return () => hide(player, !entry.hidden);
  if (type === "merge") return () => unmerge(player);
  if (type === "adjust" && entry.points !== 0) return () => unadjust(pool, entry);
  if (type === "correct") return () => uncorrect(pool, entry);
  return null;
}
