// Looking up the players whom an answer gives by id alone.

import { useContext } from "../html.js";
import { Tick, useLoaded } from "./answers.js";
import { poolPath, post } from "./api.js";

/** A map from each id to its player, or for one that was merged, to the player whom they have become. */
export async function lookUp(pool, ids, signal) {
  const read = async (some) => {
    const wanted = [...new Set(some)];
    const { players = [] } = wanted.length ? await post(poolPath(pool, "players"), { ids: wanted }, signal) : {};
    return new Map(players.map((player, at) => [wanted[at], player]));
  };
  const found = await read(ids);
  const accounts = await read([...found.values()].flatMap((player) => player.merged_into ?? []));
  return new Map([...found].map(([id, player]) => [id, accounts.get(player.merged_into) ?? player]));
}

/** They are read again at every tick, so that nobody stays named after a ban or an erasure. */
export function usePlayers(pool, ids) {
  return useLoaded([pool, ids.toSorted()], (signal) => lookUp(pool, ids, signal), useContext(Tick));
}
