// Answers that keep themselves up to date.

import { createContext, useContext, useLayoutEffect, useRef, useState } from "../html.js";
import { get, isPassing, poolPath } from "./api.js";

const RETRY_MS = 2000;

/** A number that grows whenever the pool may have changed. */
export const Tick = createContext(0);

/** Is told +1 when an answer that is shown can no longer be renewed, and -1 when that is over. */
export const Outdated = createContext(() => {});

/**
 * Runs `load(signal)` when `question` changes, and again when `revision` does.
 *
 * Returns `data` or an `error`, and the question that it is `for`. The last data stays while the next is on its way,
 * and is `stale` if it answers an earlier question. While the service is not answering it stays only if it is not.
 */
export function useLoaded(question, load, revision) {
  const key = JSON.stringify(question);
  const [result, setResult] = useState({});
  const refresh = useRef();
  const report = useContext(Outdated);
  useLayoutEffect(() => {
    const leaving = new AbortController();
    const deliver = ({ transient, ...outcome }) =>
      setResult((before) =>
        transient && before.for === key && before.data ? { ...before, outdated: true } : { ...outcome, for: key },
      );
    refresh.current = oneAtATime(load, deliver, leaving.signal);
    return () => leaving.abort();
  }, [key]);
  useLayoutEffect(() => void refresh.current(), [key, revision]);
  useLayoutEffect(() => {
    if (!result.outdated) return;
    report(1);
    return () => report(-1);
  }, [result.outdated]);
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
      const transient = isPassing(error) && error.status !== 500;
      deliver({ error, transient });
      if (transient) retry = setTimeout(run, RETRY_MS);
    }
    busy = false;
    if (queued) run();
  };
}
