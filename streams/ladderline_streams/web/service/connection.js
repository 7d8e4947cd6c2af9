// Staying in touch with the service: knowing when to read again, and coming back after a break.

import { useEffect, useState } from "../html.js";
import { get, isPassing } from "./api.js";
import { listen } from "./stream.js";
import { hasToken } from "./token.js";

const REFRESH_MS = 1000;
const POLL_MS = 2000;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 5000;

/**
 * Returns `state`, which is connecting, live, offline, locked (a token is needed) or refused (not that one),
 * `tick`, which grows when there may be news, and `lock`, which needs no answer from the service.
 * A change of `attempt` connects afresh.
 */
export function useConnection(pool, paused, attempt) {
  const [state, setState] = useState("connecting");
  const [tick, setTick] = useState(0);
  const visible = useVisible();
  useEffect(() => {
    // A browser allows six connections to a host, so a tab that nobody sees must not hold one.
    if (paused || !visible) return;
    const leaving = new AbortController();
    const refresh = throttled(() => setTick((before) => before + 1), leaving.signal);
    const report = (now) => {
      setState((before) => (now === "offline" && before === "locked" && !hasToken() ? before : now));
      if (now === "live") refresh();
    };
    follow(pool, report, leaving.signal);
    return () => leaving.abort();
  }, [pool, paused, visible, attempt]);
  return { state, tick, lock: () => setState("locked") };
}

async function follow(pool, report, signal) {
  let retryMs = FIRST_RETRY_MS;
  const alive = () => {
    retryMs = FIRST_RETRY_MS;
    report("live");
  };
  while (!signal.aborted) {
    const error = await (pool ? listen(pool, alive, signal) : get("pools", { limit: 1 }, signal)).then(
      () => null,
      (failure) => failure,
    );
    if (signal.aborted) return;
    if (error?.status === 401) return report(hasToken() ? "refused" : "locked");
    // With no stream to be had (the list of pools, a pool still to come, too many listeners), ask now and then.
    if (error ? error.status === 429 || !isPassing(error) : !pool) {
      alive();
      await sleep(POLL_MS);
    } else {
      if (error) report("offline");
      // The spread keeps all open pages from coming back to a restarted service at once.
      await sleep(retryMs * (0.5 + Math.random() / 2));
      retryMs = Math.min(2 * retryMs, LONGEST_RETRY_MS);
    }
  }
}

/** Acts at once after a quiet spell, and otherwise once at the end of the interval. */
function throttled(act, signal) {
  let [timer, actedAt] = [null, -Infinity];
  signal.addEventListener("abort", () => clearTimeout(timer));
  const run = () => {
    [timer, actedAt] = [null, performance.now()];
    act();
  };
  return () => (timer ??= setTimeout(run, actedAt + REFRESH_MS - performance.now()));
}

function useVisible() {
  const [visible, setVisible] = useState(!document.hidden);
  useEffect(() => document.addEventListener("visibilitychange", () => setVisible(!document.hidden)), []);
  return visible;
}

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
