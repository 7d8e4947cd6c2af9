// The address is the page's whole state, so that every view can be shared and the back button works.

import { html, useLayoutEffect, useState } from "./html.js";

const FIELDS = "pool view model season tag all q cursor around player a b advantage".split(" ");
const MOVED = "ladderline:moved";
/** Whether the page shows the board alone. No link leads out of that. */
export const EMBEDDED = new URLSearchParams(location.search).get("embed") === "true";

export function currentRoute() {
  const query = new URLSearchParams(location.search);
  if (/^(false|0|no|off)$/i.test(query.get("all"))) query.delete("all");
  return Object.fromEntries(FIELDS.filter((name) => query.get(name)).map((name) => [name, query.get(name)]));
}

export function address(route) {
  const query = new URLSearchParams(FIELDS.filter((name) => route[name]).map((name) => [name, route[name]]));
  if (EMBEDDED) query.set("embed", "true");
  return `./${query.size ? `?${query}` : ""}`;
}

/** A route to another view of the same pool, with the same model. */
export function within(route, fields = {}) {
  return { pool: route.pool, model: route.model, ...fields };
}

/** With `replace`, the back button skips this step. A frame shares that button with the site around it. */
export function go(route, { replace = false } = {}) {
  const record = replace || EMBEDDED ? "replaceState" : "pushState";
  if (address(route) !== address(currentRoute())) history[record](null, "", address(route));
  dispatchEvent(new Event(MOVED));
}

export function useRoute() {
  const [route, setRoute] = useState(currentRoute);
  useLayoutEffect(() => {
    for (const event of [MOVED, "popstate"]) addEventListener(event, () => setRoute(currentRoute()));
  }, []);
  return route;
}

export function Link({ to, ...attributes }) {
  const follow = (event) => {
    if (event.button || event.metaKey || event.ctrlKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    go(to);
  };
  return html`<a href=${address(to)} onClick=${follow} ...${attributes} />`;
}
