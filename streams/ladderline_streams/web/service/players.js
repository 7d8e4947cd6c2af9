// Looking up the players whom an answer gives by id alone.

import { useContext } from "../html.js";
import { Tick, useLoaded } from "./answers.js";
import { poolPath, post } from "./api.js";

/** A map from each id to its player. */
export async function lookUp(pool, ids, signal) {
  const wanted = [...new Set(ids)];
  const { players = [] } = wanted.length ? await post(poolPath(pool, "players"), { ids: wanted }, signal) : {};
  return new Map(players.map((player, at) => [wanted[at], player]));
}

/** They are read again at every tick, or if a `revision` is given, when that changes. */
export function usePlayers(pool, ids, revision = undefined) {
  const tick = useContext(Tick);
  return useLoaded([pool, ids.toSorted()], (signal) => lookUp(pool, ids, signal), revision ?? tick);
}
