// Live lists must not pull a link from under the keyboard, or a line from under its reader.

import { useContext, useRef, useState } from "../html.js";
import { Tick, useLoaded } from "../service/answers.js";
import { lookUp } from "../service/players.js";

/**
 * The `list` that `read(signal)` gives for `question`, and the `players` that `idsIn` finds in it. The list stands still
 * while it is `pinned`, or the focus is in the element that has the attributes `holding`. The players never do.
 */
export function useHeldList(pool, question, read, idsIn, pinned = false) {
  const [held, element] = [useRef(), useRef()];
  const [, redraw] = useState();
  const load = async (signal) => {
    const list = await read(signal);
    return { list, players: await lookUp(pool, [list, held.current ?? list].flatMap(idsIn), signal) };
  };
  const { data, error, stale } = useLoaded([pool, question], load, useContext(Tick));
  const still = pinned || element.current?.querySelector(":focus-visible");
  if (!data || !held.current || !still) held.current = data?.list;
  const holding = { ref: element, onfocusout: () => setTimeout(redraw, 0, {}) };
  return { list: held.current, players: data?.players, error, stale, holding };
}
