// Requests to the HTTP API. Addresses are relative, so the page also works behind a proxy's path prefix.

import { authorization } from "./token.js";

const TIMEOUT_MS = 30_000;

export class Refusal extends Error {
  constructor(status, cause) {
    super(cause);
    this.status = status;
  }
}

/** Whether asking again soon may get another answer. */
export const isPassing = (error) => !(error instanceof Refusal) || error.status >= 500 || error.status === 429;

export const poolPath = (pool, route) => `pools/${encodeURIComponent(pool)}${route ? `/${route}` : ""}`;

/** A list in `query` repeats its name. An undefined value is left out. */
export async function request(path, query, signal, content = undefined, token = undefined) {
  const pairs = Object.entries(query).flatMap(([name, values]) => [values ?? []].flat().map((each) => [name, each]));
  const search = pairs.length ? `?${new URLSearchParams(pairs)}` : "";
  const headers = { ...authorization(token), ...(content && { "Content-Type": "application/json" }) };
  const sent = content && { method: "POST", body: JSON.stringify(content) };
  const response = await fetch(`v1/${path}${search}`, { headers, cache: "no-store", signal, ...sent });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.error ?? faultOf(body) ?? `the service answered ${response.status}`);
}

const faultOf = ({ errors: [first] = [] }) => first && `${first.field} ${first.reason}`;

const limited = (signal) => AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT_MS)]);

export const get = async (path, query, signal) => (await request(path, query, limited(signal))).json();

/** For a question that is too long for an address, and for a moderator's events. */
export const post = async (path, content, signal, query = {}) =>
  (await request(path, query, limited(signal), content)).json();
