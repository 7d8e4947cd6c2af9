// A pool's event stream. It is read with fetch, because EventSource cannot send a token.

import { poolPath, request } from "./api.js";

/** The service says something every ten seconds. After this much silence the connection is taken for dead. */
const SILENCE_MS = 25_000;

/**
 * Calls `hear` whenever the service speaks, until the stream ends.
 *
 * What was said does not matter: ranks depend on players who are not on the page, so views read their routes again.
 */
export async function listen(pool, hear, signal) {
  const silence = new AbortController();
  const watch = () => setTimeout(() => silence.abort(), SILENCE_MS);
  let timer = watch();
  try {
    const either = AbortSignal.any([signal, silence.signal]);
    const reader = (await request(poolPath(pool, "events"), { players: false }, either)).body.getReader();
    while (!(await reader.read()).done) {
      clearTimeout(timer);
      timer = watch();
      hear();
    }
  } finally {
    clearTimeout(timer);
  }
}
