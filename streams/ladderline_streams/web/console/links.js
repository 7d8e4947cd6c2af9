// Moderators see everyone by id, the hidden and the banned too.

import { html } from "../html.js";
import { Name } from "../parts/labels.js";
import { Link } from "../route.js";

const NAMED_PLAYERS = 4;

export const suspectRoute = (route, player) => ({ pool: route.pool, view: route.view, player });

export function Who({ route, id, name }) {
  return html`
    <${Link} class="who" to=${suspectRoute(route, id)}>
      <${Name} of=${name ?? id} />${name && name !== id && html` <small><${Name} of=${id} /></small>`}
    <//>
  `;
}

export function Several({ route, ids }) {
  const more = ids.length - NAMED_PLAYERS;
  const link = (id, at) => html`${at > 0 && ", "}<${Who} route=${route} id=${id} />`;
  return html`${ids.slice(0, NAMED_PLAYERS).map(link)}${more > 0 && ` and ${more} more`}`;
}
