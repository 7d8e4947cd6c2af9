// What a browser does by itself when it loads a page: a title, and a sensible place for focus and scroll.
// Only the user's own moves get here, never a live update.

import { useEffect, useLayoutEffect, useRef } from "./html.js";

const VIEW_TITLES = { compare: "Compare", status: "Operator", console: "Moderator" };

export function useWayfinding(route, locked) {
  const before = useRef({ route, locked });
  useLayoutEffect(() => {
    setTitle(VIEW_TITLES[route.view], route);
    if (route !== before.current.route || locked !== before.current.locked) arrive(before.current.route, route);
    before.current = { route, locked };
  }, [route, locked]);
}

/** The address has only a player's id, so the title gets their name once that is known. */
export function usePlayerTitle(route, name) {
  useEffect(() => void (route.player && setTitle(name, route)), [route, name]);
}

function setTitle(subject, route) {
  document.title = [subject, route.pool, "Ladderline"].filter(Boolean).join(" · ");
}

function arrive(from, to) {
  const panel = document.querySelector(".player");
  if (from.pool !== to.pool || from.view !== to.view) scrollTo(0, 0);
  else if (from.cursor !== to.cursor) revealTop(document.querySelector(".board"));
  if (to.player && to.player !== from.player && panel) {
    panel.focus({ preventScroll: true });
    if (!isShown(document.querySelector(".board"))) scrollTo(0, 0);
    else revealTop(panel);
  } else if (from.player && !to.player && rowOf(from.player)) {
    rowOf(from.player).focus();
  } else if (document.activeElement === document.body || !isShown(document.activeElement)) {
    document.querySelector("main").focus({ preventScroll: true });
  }
}

const revealTop = (element) => element?.getBoundingClientRect().top < 0 && element.scrollIntoView();
const isShown = (element) => element?.getClientRects().length > 0;
const rowOf = (player) => document.querySelector(`.board [data-player="${CSS.escape(player)}"]`);
