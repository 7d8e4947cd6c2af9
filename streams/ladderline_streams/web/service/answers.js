// Answers that keep themselves up to date.

import { createContext, useContext, useLayoutEffect, useRef, useState } from "../html.js";
import { get, isPassing, poolPath } from "./api.js";

const RETRY_MS = 2000;

/** A number that grows whenever the pool may have changed. */
export const Tick = createContext(0);

/**
 * Runs `load(signal)` when `question` changes, and again when `revision` does.
 *
 * Returns `data`, the `error` of a refusal, and the question that the data is `for`. The last data stays while the next
 * is on its way or the service is not answering; it is `stale` if it answers an earlier question.
 */
export function useLoaded(question, load, revision) {
  const key = JSON.stringify(question);
  const [result, setResult] = useState({});
  const refresh = useRef();
  useLayoutEffect(() => {
    const leaving = new AbortController();
    refresh.current = oneAtATime(load, (outcome) => setResult({ ...outcome, for: key }), leaving.signal);
    return () => leaving.abort();
  }, [key]);
  useLayoutEffect(() => void refresh.current(), [key, revision]);
  const stale = result.for !== key;
  return { ...result, error: stale ? undefined : result.error, stale };
}

/** One of a pool's routes. It is read again at every tick, or if a `revision` is given, when that changes. */
export function useAnswer(pool, route, query = {}, revision = undefined) {
  const tick = useContext(Tick);
  return useLoaded([pool, route, query], (signal) => get(poolPath(pool, route), query, signal), revision ?? tick);
}

/** A slow service is not sent more requests, and answers cannot overtake each other. */
function oneAtATime(load, deliver, signal) {
  let [busy, queued, retry] = [false, false, null];
  return async function run() {
    if (signal.aborted) return;
    queued = busy;
    if (busy) return;
    clearTimeout(retry);
    busy = true;
    try {
      const data = await load(signal);
      if (!signal.aborted) deliver({ data });
    } catch (error) {
      if (signal.aborted) return;
      if (!isPassing(error) || error.status === 500) deliver({ error });
      else retry = setTimeout(run, RETRY_MS);
    }
    busy = false;
    if (queued) run();
  };
}
